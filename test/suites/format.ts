// What test/fixtures holds. Each sample was written by its format's release, and is never written again.
import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { SidenoteClient } from "../../client/index.js";
import { CREDENTIALS, s3Client } from "../support/endpoint.js";
import { findAll, findPage } from "../support/find.js";
import { fixedOrigin } from "../support/fixed-origin.js";
import { type Env, ROOT, scratchFolder, serve, sidenote } from "../support/processes.js";
import {
  annotate,
  annotationNames,
  annotationsOf,
  annotationText,
  collected,
  objectText,
  outcome,
} from "../support/s3.js";

export const KEY_ENV = {
  SIDENOTE_ACCESS_KEY_ID: CREDENTIALS.accessKeyId,
  SIDENOTE_SECRET_ACCESS_KEY: CREDENTIALS.secretAccessKey,
};

export function copyOfSample(store: string, format = 1) {
  const folder = scratchFolder();
  cpSync(join(ROOT, `test/fixtures/format-${format}`, store), folder, { recursive: true });
  return folder;
}

/** `load` puts the sample in place, and says how to reach it. */
export function formatSuite(load: (format?: number) => Promise<{ flags: string[]; env?: Env }>) {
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
      expect([page.matches, page.incomplete]).toEqual([
        [expect.objectContaining({ key: cat.Key, fields: { label: "cat", score: -0.5, ok: true } })],
        undefined,
      ]);
    }

    // Two copies were cut short: one after the origin's answer, and one in its carry.
    expect(await annotationText(s3, plain("copied-in-place"), "note")).toBe("copied-in-place");
    expect(await annotationText(s3, plain("half-carried"), "note")).toBe("carried ".repeat(10));

    expect((await s3.listObjectsV2({ Bucket: "locked" })).KeyCount).toBe(0);
    expect((await s3.listObjectsV2({ Bucket: "plain", Prefix: "pets/" })).Contents).toMatchObject([{ Key: cat.Key }]);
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

    // Format 1 knew this set only by its mark.
    const sidenoteClient = new SidenoteClient(s3);
    expect(await collected(sidenoteClient.trash({ bucket: "plain" }))).toMatchObject([
      { key: "deleted", count: 1, reason: "deleted" },
    ]);
    await s3.putObject({ ...plain("deleted"), Body: "hello" });
    await collected(sidenoteClient.restore({ bucket: "plain" }));
    expect(await annotationText(s3, plain("deleted"), "note")).toBe("deleted");

    const elsewhere = await start("--origin", await fixedOrigin());
    expect(await annotationText(elsewhere.s3, { Bucket: "elsewhere", Key: "k" }, "note")).toBe("on another store");
  });

  it("opens format 2 whole, with its trash", async () => {
    const { flags, env } = await load(2);
    // The sample grows older, and its trash must not expire.
    const server = await serve([...flags, "--index", "ml.label:label", "--grace", "36500d"], {
      env: { ...env, ...KEY_ENV },
    });
    const s3 = s3Client(server.url, { credentials: { ...CREDENTIALS } });
    const client = new SidenoteClient(s3);
    const plain = (Key: string) => ({ Bucket: "plain", Key });

    expect(await objectText(s3, plain("live"))).toBe("meow\n".repeat(14_000));
    expect(await annotationsOf(s3, plain("live"))).toEqual({ "ml.label": '{"label":"cat"}', long: "é".repeat(100) });
    expect(await findAll(server, "plain", { name: "ml.label", where: "label = 'cat'" })).toMatchObject([
      { key: "live" },
    ]);
    const trash = await collected(client.trash({ bucket: "plain" }));
    expect(trash.map(({ key, reason, count }) => `${key} ${reason} ${count}`).sort()).toEqual([
      "deleted deleted 1",
      "displaced date-changed 1",
      "marked deleted 1",
      "overwritten overwritten 1",
    ]);
    for (const Key of ["deleted", "marked"]) await s3.putObject({ ...plain(Key), Body: "hello" });
    await collected(client.restore({ bucket: "plain" }));
    for (const Key of ["deleted", "displaced", "marked", "overwritten"]) {
      expect(await annotationText(s3, plain(Key), "note")).toBe(`was on ${Key}`);
    }
    expect(await sidenote(["check", ...flags], { env })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("all agree"),
    });
  });

  it("opens format 3 whole, with its indexes", async () => {
    const { flags, env } = await load(3);
    const server = await serve([...flags, "--grace", "36500d"], { env: { ...env, ...KEY_ENV } });
    const client = new SidenoteClient(s3Client(server.url, { credentials: { ...CREDENTIALS } }));
    const ofLabel = ["label = 'cat'", "tags = 'small'", "id = 1234567890123456789", "long LIKE 'x%'"];
    for (const where of [...ofLabel.map((test) => `ml.label:${test}`), "s3.tags:stage = 'raw'"]) {
      expect(await collected(client.find({ bucket: "plain", where }))).toMatchObject([{ key: "live" }]);
    }
    expect(await collected(client.find({ bucket: "plain" }))).toMatchObject([{ key: "live" }]);
    expect(await collected(client.trash({ bucket: "plain" }))).toMatchObject([{ key: "deleted", count: 1 }]);
    expect(await sidenote(["check", ...flags], { env })).toMatchObject({ code: 0 });
  });
}
