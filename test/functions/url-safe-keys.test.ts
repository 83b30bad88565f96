import { describe, expect, it } from "vitest";
import {
  encodeGoKey,
  encodeJavaKey,
  encodeLegacyKey,
} from "../../shared/datastore/wire/url-safe-key.ts";
import { useStore } from "../support/stores.ts";
import { counts, startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const keyIn = (namespace, path, partition) => {
  const key = store.inNamespace(namespace).key(path);
  return { ...key, partitionId: { ...key.partitionId, ...partition } };
};
const ndb = (...given) => encodeLegacyKey(keyIn(...given));
const [USER, ORDER] = [
  ["User", 1],
  ["User", 1, "Order", "a"],
];

/** The same keys in two namespaces. */
async function start(config = {}) {
  for (const at of ["", "eu"])
    await store.inNamespace(at).put([
      [USER, { at }],
      [ORDER, { at, by: { $key: USER } }],
    ]);
  return startUpkeep(store, { config });
}

describe("a URL-safe key", () => {
  it("is looked up in its own namespace, which the entity tells", async () => {
    const upkeep = await start();
    const marked = ndb("eu", USER, { projectId: `s~${store.target.projectId}` });
    const keys = [marked, encodeGoKey(keyIn("eu", USER)), encodeJavaKey(keyIn("", USER)), USER];
    const [eu, usual] = [
      { key: USER, namespace: "eu", properties: { at: "eu" } },
      { key: USER, properties: { at: "" } },
    ];
    const { body } = await upkeep.post("/entities:lookup", { keys: [...keys, ndb("us", USER)] });
    expect(body.entities).toEqual([eu, eu, usual, usual, null]);
  });

  it("takes a selection to its namespace", async () => {
    const upkeep = await start();
    const order = ndb("eu", ORDER);
    for (const narrow of [
      { ancestor: ndb("eu", USER) },
      { where: [["__key__", "=", order]] },
      { where: [["__key__", "in", [{ $key: order }]]] },
    ]) {
      const read = async (verb) =>
        (await upkeep.post(`/entities:${verb}`, { kind: "Order", ...narrow })).body;
      for (const verb of ["query", "scan"])
        expect((await read(verb)).entities).toMatchObject([
          { namespace: "eu", properties: { at: "eu" } },
        ]);
      expect(await read("count")).toMatchObject({ count: 1 });
    }
  });

  it("keeps its namespace as a value", async () => {
    const upkeep = await start();
    const where = [["by", "=", { $key: ndb("eu", USER) }]];
    const count = async (namespace) =>
      (await upkeep.post("/entities:count", { kind: "Order", namespace, where })).body.count;
    expect([await count("eu"), await count(undefined)]).toEqual([1, 0]);
  });

  it("is written to and deleted in its namespace", async () => {
    const upkeep = await start();
    const writes = [
      { update: { key: ndb("eu", USER), properties: { friend: { $key: ndb("", USER) } } } },
      { delete: ndb("eu", ORDER) },
    ];
    await upkeep.post("/entities:write", { writes });
    const eu = store.inNamespace("eu");
    expect((await eu.get(USER)).friend).toEqual({ $key: { namespace: "", path: USER } });
    expect(await eu.get(ORDER)).toBeUndefined();

    const job = await upkeep.run({ type: "delete", keys: [ndb("eu", USER)] });
    expect(job).toMatchObject({ counts: counts(1), spec: { namespace: "eu", keys: [USER] } });
    expect(await eu.get(USER)).toBeUndefined();
    expect(await store.dump()).toHaveLength(2);
  });

  it("is its source's in a copy, and may stand in a migration", async () => {
    const source = store.elsewhere("source");
    await source.put([[["User", 7, "Order", "b"], {}]]);
    const ancestor = encodeLegacyKey(source.key(["User", 7]));
    const upkeep = await start({
      sources: { old: { project: source.target.projectId } },
      migrations: { a: { type: "delete", kind: "Order", ancestor: ndb("eu", USER) } },
    });
    const job = await upkeep.run({ type: "copy", from: "old", kind: "Order", ancestor });
    expect(job.counts).toEqual(counts(1));
  });

  it("is refused by every door if it is from elsewhere", async () => {
    const upkeep = await start();
    for (const [key, namespace, message] of [
      [ndb("", USER, { projectId: "e~other" }), undefined, 'of the project "other", not of "test-'],
      [ndb("", USER, { databaseId: "second" }), undefined, 'database "second", not of "(default)"'],
      [ndb("eu", USER), "us", 'in the namespace "eu", not in the namespace "us"'],
      [ndb("eu", USER), "", 'in the namespace "eu", not in the default namespace'],
      [ndb("", USER), "eu", 'in the default namespace, not in the namespace "eu"'],
      [ndb("upkeep", USER), undefined, "holds Upkeep's own records"],
      [ndb("", USER).slice(0, -3), undefined, "is not a key; use a whole URL-safe key"],
    ])
      for (const [path, body] of [
        ["/entities:lookup", { keys: [key] }],
        ["/entities:query", { kind: "Order", ancestor: key }],
        ["/entities:write", { writes: [{ delete: key }] }],
        ["/jobs", { type: "delete", keys: [key] }],
        ["/jobs:estimate", { type: "audit", kind: "User", where: [["__key__", "=", key]] }],
      ])
        expect(await upkeep.refusal({ ...body, namespace }, path)).toContain(message);
    const foreign = { $key: ndb("", USER, { projectId: "other" }) };
    expect(
      await upkeep.refusal({ type: "delete", kind: "Order", where: [["by", "!=", foreign]] }),
    ).toContain('of the project "other"');
    expect(upkeep.pages).toEqual([]);
  });

  it("never takes other keys along to its namespace", async () => {
    const upkeep = await start();
    const key = ndb("eu", USER);
    for (const other of [ORDER, ndb("", ORDER)])
      expect(await upkeep.refusal({ type: "delete", keys: [key, other] })).toContain(
        'keys[1] is in the default namespace, and keys[0] in the namespace "eu"',
      );
    expect(
      await upkeep.refusal({ type: "delete", kind: "Order", ancestor: key, allNamespaces: true }),
    ).toContain("with allNamespaces, give it as a list");
  });
});
