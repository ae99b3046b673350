// Real S3 stores: how each is installed into .cache, and started on loopback with its telemetry off.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort } from "../loopback.mjs";
import { pythonEnvironment } from "../python.mjs";
import { startCeph } from "./ceph.mjs";

export const KEY = { id: "storekey", secret: "storesecret" };

const CACHE = fileURLToPath(new URL("../../.cache/store-programs", import.meta.url));

function installed(file, command, args, env = {}) {
  const path = join(CACHE, file);
  if (!existsSync(path)) {
    console.error(`Installing ${file}...`);
    mkdirSync(CACHE, { recursive: true });
    execFileSync(command, args, { cwd: CACHE, env: { ...process.env, ...env }, stdio: ["ignore", 2, 2] });
  }
  return path;
}

const fromGo = (file, module) => installed(file, "go", ["install", module], { GOBIN: CACHE, CGO_ENABLED: "0" });

function subfolder(folder, name) {
  mkdirSync(join(folder, name));
  return join(folder, name);
}

function fileIn(folder, name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

/** Each takes a new folder, a free port, and `start(command, args, env)` for the programs that are to keep running. */
export const STORES = {
  rclone: ({ folder, port, start }) =>
    start(`${pythonEnvironment("stores")}/rclone`, [
      ...["serve", "s3", subfolder(folder, "data"), "--config", "/dev/null", "--cache-dir", join(folder, "cache")],
      ...["--addr", `127.0.0.1:${port}`, "--auth-key", `${KEY.id},${KEY.secret}`],
    ]),

  async seaweedfs({ folder, port, start }) {
    const credentials = [{ accessKey: KEY.id, secretKey: KEY.secret }];
    const identities = [{ name: "test", credentials, actions: ["Admin", "Read", "Write", "List", "Tagging"] }];
    const ports = [`-s3.port=${port}`];
    for (const name of ["master.port", "volume.port", "filer.port"]) ports.push(`-${name}=${await freePort()}`);
    for (const name of ["master", "volume", "filer", "s3"]) ports.push(`-${name}.port.grpc=${await freePort()}`);
    start(`${pythonEnvironment("stores")}/weed`, [
      ...["server", `-dir=${subfolder(folder, "data")}`, "-ip=127.0.0.1", "-ip.bind=127.0.0.1", ...ports],
      ...["-master.telemetry=false", "-master.volumeSizeLimitMB=1024", "-volume.max=5000", "-filer", "-s3"],
      ...[
        "-s3.allowDeleteBucketNotEmpty=false",
        "-s3.port.iceberg=0",
        "-s3.port.lance=0",
        `-s3.config=${fileIn(folder, "s3.json", JSON.stringify({ identities }))}`,
      ],
      ...["filer", "s3"].map((name) => `-${name}.localSocket=${join(folder, `${name}.sock`)}`),
    ]);
  },

  s3proxy({ folder, port, start }) {
    const artifact = "-Dartifact=org.gaul:s3proxy:4.1.0:jar:jar-with-dependencies";
    const jar = installed("s3proxy-4.1.0-jar-with-dependencies.jar", "mvn", [
      "-q",
      "dependency:copy",
      artifact,
      `-DoutputDirectory=${CACHE}`,
    ]);
    const properties = {
      "s3proxy.endpoint": `http://127.0.0.1:${port}`,
      "s3proxy.identity": KEY.id,
      "s3proxy.credential": KEY.secret,
      "s3proxy.authorization": "aws-v2-or-v4",
      "jclouds.provider": "filesystem-nio2",
      "jclouds.identity": "unused",
      "jclouds.credential": "unused",
      "jclouds.filesystem.basedir": subfolder(folder, "data"),
    };
    const text = Object.entries(properties).map((pair) => `${pair.join("=")}\n`);
    start("java", ["-jar", jar, "--properties", fileIn(folder, "s3proxy.conf", text.join(""))], { LC_ALL: "C.UTF-8" });
  },

  ceph: (given) => startCeph(given, KEY),

  versitygw: ({ folder, port, start }) =>
    start(fromGo("versitygw", "github.com/versity/versitygw/cmd/versitygw@v1.8.0"), [
      ...["--access", KEY.id, "--secret", KEY.secret, "--port", `127.0.0.1:${port}`, "--quiet"],
      ...["posix", "--versioning-dir", subfolder(folder, "versions"), subfolder(folder, "data")],
    ]),

  minio: ({ folder, port, start }) =>
    start(
      fromGo("minio", "github.com/minio/minio@v0.0.0-20260212201848-7aac2a2c5b7c"),
      ["server", subfolder(folder, "data"), "--address", `127.0.0.1:${port}`, "--certs-dir", join(folder, "certs")],
      {
        MINIO_ROOT_USER: KEY.id,
        MINIO_ROOT_PASSWORD: KEY.secret,
        MINIO_UPDATE: "off",
        MINIO_CALLHOME_ENABLE: "off",
        MINIO_BROWSER: "off",
        MINIO_CI_CD: "on",
      },
    ),
};
