/** For every SDK client. Left to itself, the SDK waits for ever on a connection that has gone quiet. */
export const CLIENT_DEFAULTS = {
  maxAttempts: 3,
  requestHandler: { connectionTimeout: 3000, requestTimeout: 8000, throwOnRequestTimeout: true, socketTimeout: 8000 },
} as const;

export const S3_DEFAULTS = {
  ...CLIENT_DEFAULTS,
  forcePathStyle: true,
  cacheMiddleware: true,
  // Payloads travel with the MD5 that we have already, and many S3-compatible stores refuse the SDK's own checksums.
  requestChecksumCalculation: "WHEN_REQUIRED",
  responseChecksumValidation: "WHEN_REQUIRED",
} as const;
