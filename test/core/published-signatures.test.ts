// The worked examples of chunked uploads in the Amazon S3 API Reference, with the signatures that AWS gives for them.
import { expect, it } from "vitest";
import { Keyring } from "../../core/auth/keys.js";
import { verifyRequest } from "../../core/auth/verify.js";
import { readBody } from "../../core/http/body.js";

const EXAMPLE_KEY = { accessKeyId: "example", secretAccessKey: "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", grants: [] };

it.each([
  {
    form: "STREAMING-AWS4-HMAC-SHA256-PAYLOAD",
    more: { "content-length": "66824" },
    seed: "4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9",
    chunks: [
      "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648",
      "0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497",
      "b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9",
    ],
    trailer: "",
  },
  {
    form: "STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER",
    more: { "x-amz-trailer": "x-amz-checksum-crc32c" },
    seed: "106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e",
    chunks: [
      "b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2",
      "1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7",
      "2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992",
    ],
    trailer:
      "x-amz-checksum-crc32c:sOO8/Q==\r\n" +
      "x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n",
  },
])("accepts AWS's example of $form", async ({ form, more, seed, chunks, trailer }) => {
  const signed = {
    "content-encoding": "aws-chunked",
    host: "s3.amazonaws.com",
    "x-amz-content-sha256": form,
    "x-amz-date": "20130524T000000Z",
    "x-amz-decoded-content-length": "66560",
    "x-amz-storage-class": "REDUCED_REDUNDANCY",
    ...more,
  };
  const fields = `Credential=example/20130524/us-east-1/s3/aws4_request,SignedHeaders=${Object.keys(signed).sort().join(";")}`;
  const headers = { ...signed, authorization: `AWS4-HMAC-SHA256 ${fields},Signature=${seed}` };
  const body =
    `10000;chunk-signature=${chunks[0]}\r\n${"a".repeat(65_536)}\r\n` +
    `400;chunk-signature=${chunks[1]}\r\n${"a".repeat(1024)}\r\n` +
    `0;chunk-signature=${chunks[2]}\r\n${trailer}\r\n`;
  const path = "/examplebucket/chunkObject.txt";

  const verified = await verifyRequest(
    {
      method: "PUT",
      rawPath: path,
      rawQuery: "",
      headers,
      body: [Buffer.from(body)],
      sourceIp: "",
    },
    { pairs: [], query: new Map() },
    { keyring: new Keyring(async () => ({ keys: [EXAMPLE_KEY] })), signedHosts: [] },
    Date.parse("2013-05-24T00:00:00Z"),
  );
  expect(String((await readBody({ headers, body: verified.body }, 1e6)).bytes)).toBe("a".repeat(66_560));
});
