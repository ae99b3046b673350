import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { HttpHandler } from "../core/http/message.js";
import { createService, type ServiceOptions } from "../core/service.js";
import { accessOf, coreOf, type Logging } from "../stores/aws/assembly.js";
import type { Deployment } from "../stores/aws/deployment.js";
import { readSecret } from "../stores/aws/secrets.js";
import { findDeployment } from "../stores/aws/stack.js";

const LOOK_AGAIN_MS = 30_000;

type StackOptions = Logging & Pick<ServiceOptions, "signedHosts" | "corsOrigins" | "log">;

/** The service of a deployed stack, which follows its deploys until the signal. Upkeep stays the stack's own job. */
export async function stackService(name: string, options: StackOptions, signal: AbortSignal): Promise<HttpHandler> {
  const serviceOf = async (deployment: Deployment): Promise<HttpHandler> => {
    const [core, access] = [coreOf(deployment, options), accessOf(deployment)];
    // So that a missing right shows now, and not at the first request.
    await Promise.all([core.identity(), readSecret(deployment.keysSecret)]);
    return createService(core, {
      ...access,
      signedHosts: [...access.signedHosts, ...options.signedHosts],
      corsOrigins: [...access.corsOrigins, ...(options.corsOrigins ?? [])],
      log: options.log,
    });
  };
  let { deployment, readAgain } = await findDeployment(name);
  let service = await serviceOf(deployment);

  void (async () => {
    while (await sleep(LOOK_AGAIN_MS, true, { signal }).catch(() => false)) {
      try {
        const latest = await readAgain();
        if (!isDeepStrictEqual(latest, deployment)) service = await serviceOf(latest);
        deployment = latest;
      } catch (error) {
        options.warn("The stack's settings could not be read again, so the earlier ones stay.", error);
      }
    }
  })();
  return (request) => service(request);
}
