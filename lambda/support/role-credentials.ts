// In the bundles this stands in for the SDK's default chain. Lambda puts the role's credentials in the environment,
// and the chain's other sources (profiles, SSO, STS, instance metadata) are a fifth of the code that a cold start loads.
import { fromEnv } from "@aws-sdk/credential-provider-env";

export const defaultProvider = (): ReturnType<typeof fromEnv> => fromEnv();
