export type { IndexDeclaration } from "../lambda/search/declarations.js";
export type { AwsBucket, ExternalBucket, RoleGrant, SidenoteProps } from "./props.js";
export { Sidenote } from "./sidenote.js";
export { SidenoteStorage, type SidenoteStorageProps } from "./storage.js";
