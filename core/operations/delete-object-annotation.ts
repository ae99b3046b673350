import { parentHeaders, writeTargetOf } from "./annotation-request.js";
import type { Operation } from "./operation.js";

export const deleteObjectAnnotation: Operation = async (request, { annotations }) => {
  const parent = await annotations.remove(writeTargetOf(request));
  return { status: 204, headers: parentHeaders(parent) };
};
