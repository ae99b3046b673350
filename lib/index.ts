export type { IndexDeclaration } from "../core/search/declarations.js";
export type { AwsBucket, ExternalBucket, RoleGrant, SidenoteProps } from "./props.js";
export { Sidenote } from "./sidenote.js";
export { SidenoteStorage, type SidenoteStorageProps } from "./storage.js";
