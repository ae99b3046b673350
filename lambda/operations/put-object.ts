import { forOrigin, newObjectHeaders, objectUpload, writtenVersion } from "../objects/forwarding.js";
import type { Operation } from "./operation.js";

export const putObject: Operation = async (request, { origin, lifecycle }) => {
  const call = forOrigin(request, { headers: newObjectHeaders(request) });
  const upload = await objectUpload(request);
  const before = await lifecycle.beforeOverwrite(request.object);
  const response = await origin.answer({ ...call, upload });
  await lifecycle.afterOverwrite(before, writtenVersion(response));
  return response;
};
