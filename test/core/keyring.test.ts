import { describe, expect, it } from "vitest";
import { Keyring } from "../../core/auth/keys.js";

const KEY = { accessKeyId: "id", secretAccessKey: "secret", grants: [] };

function keyring() {
  const world = { now: 0, keys: [KEY], loads: 0, failing: false };
  const ring = new Keyring(
    async () => {
      world.loads++;
      if (world.failing) throw new Error("The secret store is down.");
      return { keys: world.keys };
    },
    () => world.now,
  );
  const at = (seconds: number, id = "id") => {
    world.now = seconds * 1000;
    return ring.find(id, undefined).then(
      () => "accepted",
      (error) => error.code,
    );
  };
  return { world, at };
}

describe("a keyring", () => {
  it("stops accepting a revoked key within 60 seconds", async () => {
    const { world, at } = keyring();
    expect(await at(0)).toBe("accepted");
    world.keys = [];
    expect([await at(29), await at(30)]).toEqual(["accepted", "InvalidAccessKeyId"]);
  });

  it("keeps that promise when the keys cannot be read, and recovers", async () => {
    const { world, at } = keyring();
    await at(0);
    world.failing = true;
    expect([await at(30), await at(59), await at(60)]).toEqual(["accepted", "accepted", "ServiceUnavailable"]);
    world.failing = false;
    expect(await at(61)).toBe("accepted");
  });

  it("learns a new key within 5 seconds, and reads no more often for a flood of unknown ones", async () => {
    const { world, at } = keyring();
    await Promise.all(Array.from({ length: 50 }, (_, index) => at(0, `guess${index}`)));
    world.keys = [{ ...KEY, accessKeyId: "new" }];
    expect([await at(4, "new"), world.loads]).toEqual(["InvalidAccessKeyId", 1]);
    expect([await at(5, "new"), world.loads]).toEqual(["accepted", 2]);
  });
});
