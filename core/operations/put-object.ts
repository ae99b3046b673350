import { objectBody } from "../objects/bodies.js";
import { forOrigin } from "../objects/forwarding.js";
import { newObjectHeaders } from "../objects/new-object.js";
import { writtenVersion } from "../objects/results.js";
import type { Operation } from "./operation.js";

export const putObject: Operation = async (request, { origin, lifecycle }) => {
  const call = forOrigin(request, { headers: newObjectHeaders(request) });
  const body = await objectBody(request);
  const replaced = await lifecycle.beforeOverwrite(request.object);
  const response = await origin.answer({ ...call, body });
  await lifecycle.afterOverwrite(replaced, writtenVersion(response));
  return response;
};
