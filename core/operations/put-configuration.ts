import { readBody } from "../http/body.js";
import { readXml } from "../http/xml-reader.js";
import { xmlDocument } from "../http/xml-writer.js";
import { bypassesGovernance, bypassHeader, forOrigin } from "../objects/forwarding.js";
import { causeOf } from "./annotation-request.js";
import type { Operation } from "./operation.js";

const MAX_XML_BYTES = 16 * 1024;

/** A call whose body is a small XML setting. What the setting says is for the origin to judge. */
export function putSetting(root: string, { optional = false } = {}): Operation {
  return async (request, { origin, attributes }) => {
    const { bytes } = await readBody(request, MAX_XML_BYTES);
    const xml = optional && bytes.length === 0 ? undefined : xmlDocument(root, readXml(bytes, root).content());
    const call = forOrigin(request, { xml, headers: bypassHeader(bypassesGovernance(request, request.object)) });
    return request.object.key === "" ? origin.answer(call) : attributes.change(call, causeOf(request));
  };
}
