import { xmlDocument } from "../http/xml-writer.js";
import { readXmlBody } from "../objects/bodies.js";
import { forOrigin } from "../objects/forwarding.js";
import { tagsFromXml, tagsToXml } from "../objects/tags.js";
import type { Operation } from "./operation.js";

const MAX_XML_BYTES = 64 * 1024;

export const putObjectTagging: Operation = async (request, { origin }) => {
  const tags = tagsFromXml(await readXmlBody(request, "Tagging", MAX_XML_BYTES));
  return origin.answer(forOrigin(request, { xml: xmlDocument("Tagging", tagsToXml(tags)) }));
};
