// What test/fixtures/format-1 holds. The samples were written by format 1's release, and are never written again.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { CREDENTIALS, s3Client } from "../support/endpoint.js";
import { findAll, findPage } from "../support/find.js";
import { fixedOrigin } from "../support/fixed-origin.js";
import { type Env, ROOT, scratchFolder, serve, sidenote } from "../support/processes.js";
import { annotate, annotationNames, annotationText, objectText, outcome } from "../support/s3.js";

export const KEY_ENV = {
  SIDENOTE_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
  SIDENOTE_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
};

export function copyOfSample(store: string) {
  const folder = scratchFolder();
  cpSync(join(ROOT, "test/fixtures/format-1", store), folder, { recursive: true });
  return folder;
}

/** `load` puts the sample in place, and says how to reach it. */
export function formatSuite(load: () => Promise<{ flags: string[]; env?: Env }>) {
  it("opens format 1 whole, and goes on writing to it", async () => {
    const { flags, env } = await load();
    const start = async (...more: string[]) => {
      const server = await serve([...flags, "--index", "ml.label:label,score,ok", ...more], {
        env: { ...env, ...KEY_ENV },
      });
      return { server, s3: s3Client(server.url, { credentials: { ...CREDENTIALS } }) };
    };
    const { server, s3 } = await start();
    const plain = (Key: string) => ({ Bucket: "plain", Key });
    const cat = plain("pets/é cat");

    expect(await objectText(s3, cat)).toBe("meow\n".repeat(14_000));
    expect(await s3.headObject(cat)).toMatchObject({
      ContentType: "text/plain",
      Metadata: { owner: "zoo" },
      TagCount: 1,
    });
    expect((await s3.listObjectAnnotations(cat)).Annotations).toMatchObject([
      { AnnotationName: "ml.label", Size: 38, ChecksumAlgorithm: ["CRC32"] },
      { AnnotationName: "注釈", Size: 200, ChecksumAlgorithm: ["SHA256"] },
    ]);
    expect(await annotationText(s3, cat, "ml.label")).toBe('{"label":"cat","score":-0.5,"ok":true}');
    expect(await annotationText(s3, cat, "注釈")).toBe("é".repeat(100));
    for (const where of [undefined, "label = 'cat'", "score < 0", "score = -0.5", "ok = true"]) {
      const page = JSON.parse((await findPage(server, "plain", { name: "ml.label", where })).text);
      expect(page).toEqual({
        matches: [expect.objectContaining({ key: cat.Key, fields: { label: "cat", score: -0.5, ok: true } })],
      });
    }

    // Two copies were cut short: one after the origin's answer, and one in its carry.
    expect(await annotationText(s3, plain("copied-in-place"), "note")).toBe("copied-in-place");
    expect(await annotationText(s3, plain("half-carried"), "note")).toBe("carried ".repeat(10));

    const { Versions, DeleteMarkers } = await s3.listObjectVersions({ Bucket: "locked" });
    const [second, first] = Versions!.map(({ VersionId }) => ({ Bucket: "locked", Key: "k", VersionId }));
    expect(DeleteMarkers).toMatchObject([{ IsLatest: true }]);
    expect([await annotationText(s3, first!, "note"), await annotationText(s3, second!, "note")]).toEqual([
      "on the first",
      "on the second",
    ]);
    expect(await s3.getObjectAnnotation({ ...first!, AnnotationName: "note" })).toMatchObject({
      ServerSideEncryption: "aws:kms",
    });
    expect(await outcome(annotate(s3, first!, "held"))).toBe("403 AccessDenied");

    const upload = {
      ...plain("upload"),
      UploadId: (await s3.listMultipartUploads({ Bucket: "plain" })).Uploads![0]!.UploadId,
    };
    await s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts: (await s3.listParts(upload)).Parts } });
    expect(await objectText(s3, plain("upload"))).toBe("a part");

    await s3.deleteObjectAnnotation({ ...cat, AnnotationName: "ml.label" });
    await annotate(s3, cat, "new");
    expect([await annotationNames(s3, cat), await findAll(server, "plain", { name: "ml.label" })]).toEqual([
      ["new", "注釈"],
      [],
    ]);
    expect(await sidenote(["check", ...flags], { env })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("8 annotations on 7 objects"),
    });

    const elsewhere = await start("--origin", await fixedOrigin());
    expect(await annotationText(elsewhere.s3, { Bucket: "elsewhere", Key: "k" }, "note")).toBe("on another store");
  });
}
