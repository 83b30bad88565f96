import { Datastore } from "@google-cloud/datastore";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { pathToJson } from "../../../shared/datastore/values/key-json.ts";
import {
  decodeKey,
  encodeGoKey,
  encodeJavaKey,
  encodeLegacyKey,
} from "../../../shared/datastore/wire/url-safe-key.ts";

const JAVA =
  "partition_id+%7B%0A++project_id%3A+%22shop%22%0A++namespace_id%3A+%22eu%22%0A%7D%0Apath+%7B%0A++kind%3A+%22User%22%0A++name%3A+%22Zo%5C303%5C253+%5C%22%7D%22%0A%7D%0A";
const RUNS = { seed: 16, numRuns: 300 };

const name = fc.string({ unit: "binary", minLength: 1, maxLength: 8 });
const id = fc
  .bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })
  .filter(Boolean)
  .map(String);
const plain = { noNullPrototype: true };
const keys = fc.record({
  partitionId: fc.record({
    projectId: fc.constantFrom("shop", "example.com:shop"),
    databaseId: fc.constantFrom("", "second"),
    namespaceId: fc.constantFrom("", "eu"),
  }),
  path: fc.array(
    fc.oneof(fc.record({ kind: name, name }, plain), fc.record({ kind: name, id }, plain)),
    { minLength: 1, maxLength: 4 },
  ),
});

describe("URL-safe keys", () => {
  it.each([
    ["NDB", "agVoZWxsb3IPCxIHQWNjb3VudBiZiwIM", encodeLegacyKey, "hello", "", ["Account", 34201]],
    ["Go", "EgsKB0FydGljbGUQAQ", encodeGoKey, "", "", ["Article", 1]],
    ["Java", JAVA, encodeJavaKey, "shop", "eu", ["User", 'Zoë "}']],
  ])("are read and written as %s spells them", (_, text, encode, projectId, namespaceId, path) => {
    const key = decodeKey(text);
    expect(key.partitionId).toEqual({ projectId, databaseId: "", namespaceId });
    expect(pathToJson(key.path)).toEqual(path);
    expect(encode(key)).toBe(text);
  });

  it("agree with Google's client", async () => {
    const client = new Datastore({ projectId: "shop", apiEndpoint: "127.0.0.1:1" });
    const path = ["Customer", client.int("9007199254740993"), "Order", "ü/1"];
    const [text] = await client.keyToLegacyUrlSafe(client.key({ namespace: "eu", path }), "s~");
    const key = {
      partitionId: { projectId: "s~shop", databaseId: "", namespaceId: "eu" },
      path: [
        { kind: "Customer", id: "9007199254740993" },
        { kind: "Order", name: "ü/1" },
      ],
    };
    expect(decodeKey(text)).toEqual(key);
    expect(encodeLegacyKey(key)).toBe(text);
  });

  it("may keep their padding", () => {
    for (const padding of ["==", "%3D%3D"])
      expect(decodeKey(`EgsKB0FydGljbGUQAQ${padding}`).path).toEqual([
        { kind: "Article", id: "1" },
      ]);
  });

  it("lose nothing in any spelling", () => {
    fc.assert(
      fc.property(keys, (key) => {
        expect(decodeKey(encodeLegacyKey(key))).toEqual(key);
        expect(decodeKey(encodeJavaKey(key))).toEqual(key);
        const partitionId = { ...key.partitionId, projectId: "", databaseId: "" };
        expect(decodeKey(encodeGoKey(key))).toEqual({ ...key, partitionId });
      }),
      RUNS,
    );
  });

  it.each([
    "",
    "User",
    "agVoZWxsb3IPCxIHQWNjb3VudBiZiw",
    "agVoZWxsb3IPCxIHQWNjb3VudBiZiwIMx",
    "agVoZWxsb3IP CxIHQWNjb3VudBiZiwIM",
    "agVoZWxsbw",
    "100%",
    JAVA.slice(0, -6),
    JAVA.replace("namespace_id", "namespace"),
  ])("do not include %j", (text) => {
    expect(decodeKey(text)).toBeUndefined();
  });
});
