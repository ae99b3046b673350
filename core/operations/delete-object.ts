import { bypassesGovernance, bypassHeader, forOrigin } from "../objects/forwarding.js";
import type { Operation } from "./operation.js";

export const deleteObject: Operation = async (request, { origin, lifecycle, traits }) => {
  const { object } = request;
  const call = forOrigin(request, { headers: bypassHeader(bypassesGovernance(request, object)) });
  const atRisk = await lifecycle.beforeDelete(object);
  const response = await origin.answer(call);
  await lifecycle.afterDelete(atRisk);
  await traits.tryAfterWrite(object);
  return response;
};
