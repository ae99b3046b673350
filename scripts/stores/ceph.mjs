// A Ceph cluster of one monitor, one OSD in memory and one gateway. It needs Debian's packages, and root to install them.
import { execFileSync, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort } from "../loopback.mjs";

export async function startCeph({ folder, port, start }, key) {
  const env = { CEPH_CONF: join(folder, "ceph.conf"), DEBIAN_FRONTEND: "noninteractive" };
  const run = (command, ...args) =>
    execFileSync(command, args, { env: { ...process.env, ...env }, encoding: "utf8", stdio: "pipe", timeout: 600_000 });
  if (spawnSync("radosgw", ["--version"]).status !== 0) {
    console.error("Installing Ceph...");
    run("apt-get", "update");
    run("apt-get", "install", "--yes", "--no-install-recommends", "radosgw", "ceph-mon", "ceph-osd");
  }

  const [cluster, disk, monitor] = [randomUUID(), randomUUID(), `v2:127.0.0.1:${await freePort()}`];
  const inFolder = (name) => join(folder, name);
  for (const name of ["mon", "osd", "rgw", "run"]) mkdirSync(inFolder(name));
  const settings = {
    fsid: cluster,
    mon_host: monitor,
    public_addr: "127.0.0.1",
    cluster_addr: "127.0.0.1",
    ms_bind_msgr1: false,
    ms_mon_client_mode: "crc",
    ...Object.fromEntries(["cluster", "service", "client"].map((party) => [`auth_${party}_required`, "none"])),
    ...Object.fromEntries(["mon", "osd", "rgw"].map((daemon) => [`${daemon}_data`, inFolder(daemon)])),
    run_dir: inFolder("run"),
    crash_dir: inFolder("run"),
    admin_socket: inFolder("run/$name.$pid.asok"),
    log_file: inFolder("$name.log"),
    mon_cluster_log_file: inFolder("cluster.log"),
    mon_data_avail_crit: 1,
    osd_objectstore: "memstore",
    memstore_device_bytes: 6 * 1024 ** 3,
    osd_crush_chooseleaf_type: 0,
    ...Object.fromEntries(
      Object.entries({ size: 1, min_size: 1, pg_num: 4, pgp_num: 4, pg_autoscale_mode: "off" }).map(([name, value]) => [
        `osd_pool_default_${name}`,
        value,
      ]),
    ),
    rgw_frontends: `beast endpoint=127.0.0.1:${port} tcp_nodelay=1`,
    rgw_thread_pool_size: 32,
    rgw_crypt_require_ssl: false,
  };
  const lines = Object.entries(settings).map((pair) => pair.join(" = "));
  writeFileSync(env.CEPH_CONF, ["[global]", ...lines, ""].join("\n"));

  run("monmaptool", "--create", "--fsid", cluster, "--addv", "a", `[${monitor}]`, inFolder("monmap"));
  run("ceph-mon", "-i", "a", "--mkfs", "--monmap", inFolder("monmap"));
  start("ceph-mon", ["-i", "a", "-f", "--public-addr", monitor], env);
  const id = run("ceph", "osd", "new", disk).trim();
  run("ceph-osd", "-i", id, "--mkfs", "--osd-uuid", disk);
  start("ceph-osd", ["-i", id, "-f"], env);
  const user = ["--uid=test", "--display-name=test", "--max-buckets=0"];
  run("radosgw-admin", "user", "create", ...user, `--access-key=${key.id}`, `--secret-key=${key.secret}`);
  start("radosgw", ["-f", "-n", "client.rgw"], env);
}
