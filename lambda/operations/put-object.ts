import { objectUpload } from "../objects/bodies.js";
import { forOrigin } from "../objects/forwarding.js";
import { newObjectHeaders } from "../objects/new-object.js";
import { writtenVersion } from "../objects/results.js";
import type { Operation } from "./operation.js";

export const putObject: Operation = async (request, { origin, lifecycle }) => {
  const call = forOrigin(request, { headers: newObjectHeaders(request) });
  const upload = await objectUpload(request);
  const replaced = await lifecycle.beforeOverwrite(request.object);
  const response = await origin.answer({ ...call, upload });
  await lifecycle.afterOverwrite(replaced, writtenVersion(response));
  return response;
};
