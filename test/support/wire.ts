import { beforeAll, inject } from "vitest";
import { type Assembly, type Endpoint, type EndpointOptions, startEndpoint } from "./endpoint.js";

export * from "./s3.js";

export const assembly = inject("assembly" as never) as Assembly;

/** The endpoint of the assembly under test. It is filled in before the first test runs. */
export function useEndpoint(options?: EndpointOptions, of: Assembly = assembly) {
  const endpoint = {} as Endpoint;
  beforeAll(async () => void Object.assign(endpoint, await startEndpoint(of, options)));
  return endpoint;
}
