import {
  appendFileSync,
  cpSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { cli, folderWith } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { copyOf, exportOf, recordOf, startRestoring } from "./restoring.ts";
import { contents, fixture } from "./shop.ts";

const store = useStore();
const users = (from, n) => range(n, (i) => [["User", from + i], { n: i }]);

function removeAll(folder, pattern) {
  for (const name of readdirSync(folder, { recursive: true }))
    if (pattern.test(name)) rmSync(join(folder, name));
}

describe("an export's folder", () => {
  it.each([
    ["default_namespace", 8],
    ["default_namespace/kind_Order/", 3],
    ["default_namespace/kind_Order/output-0", 3],
    ["shop.overall_export_metadata", 10],
  ])("is read from %s", async (level, n) => {
    const { restore } = await startRestoring(store);
    expect(await restore(join(fixture("datastore"), level))).toMatchObject({
      code: 0,
      counts: counts(n),
    });
  });

  it.each([/overall/, /\.export_metadata/, /metadata/])("is read without %s", async (pattern) => {
    const folder = copyOf("datastore");
    removeAll(folder, pattern);
    const { restore } = await startRestoring(store);
    expect(await restore(folder, "Order")).toMatchObject({ code: 0, counts: counts(4) });
  });

  it("is read from above, among other files, under a browser's names", async () => {
    const { root, part } = exportOf(users(1, 2), users(3, 2));
    removeAll(root, /overall/);
    renameSync(join(part, "output-1"), join(part, "2026_all_namespaces_all_kinds_output-1"));
    for (const name of ["._output-0", "notes.txt", "output-0 (1)"])
      writeFileSync(join(part, name), "text");
    symlinkSync(root, join(part, "circle"), "junction");
    const { restore } = await startRestoring(store);
    expect(await restore(root)).toMatchObject({
      code: 0,
      counts: counts(4),
      warnings: [expect.stringMatching(/not read.*output-0 \(1\)/)],
    });
  });

  it.each([/^$/, /metadata/])("is refused if it holds two exports, without %s", async (pattern) => {
    const folder = folderWith();
    for (const day of ["monday", "tuesday"])
      cpSync(fixture("firestore"), join(folder, day), { recursive: true });
    removeAll(folder, pattern);
    const { restore } = await startRestoring(store);
    const { code, error } = await restore(folder);
    expect([code, error.message]).toEqual([
      2,
      expect.stringMatching(/holds 2 exports.*monday.*tuesday/s),
    ]);
  });

  it("is refused if it is none", async () => {
    const { restore } = await startRestoring(store);
    const folder = folderWith({ "backup.zip": "PK" });
    for (const [path, message] of [
      [folder, "holds no managed export"],
      [join(folder, "absent"), "there is no folder"],
      [join(folder, "backup.zip"), "unpack it"],
      ["gs://backups/monday", "gcloud storage cp"],
      [exportOf([]).root, "has no entities to restore"],
    ])
      expect(await restore(path)).toMatchObject({
        code: 2,
        error: { message: expect.stringContaining(message) },
      });
  });
});

describe("a damaged export", () => {
  const firstRecord = 7 + recordOf(users(601, 1)[0]).length;
  const flip = (path, at) => writeFileSync(path, readFileSync(path).fill(0xff, at, at + 1));

  it.each([
    [
      "is cut in a record",
      ({ last }) => truncateSync(last, 60),
      "output-1 is truncated at offset 60",
    ],
    [
      "is cut between records",
      ({ last }) => truncateSync(last, firstRecord),
      "601 of the 603 entities",
    ],
    [
      "has a wrong byte",
      ({ last }) => flip(last, firstRecord + 20),
      `output-1 is corrupt at offset ${firstRecord}`,
    ],
    ["lacks a file", ({ last }) => rmSync(last), "output-1 is missing"],
    [
      "lacks a file and the overall metadata",
      ({ root }) => removeAll(root, /overall|output-1/),
      "output-1 is missing",
    ],
    ["lacks a folder", ({ part }) => rmSync(part, { recursive: true }), "all_kinds is missing"],
    [
      "has its overall metadata cut",
      ({ root }) => truncateSync(join(root, "backup.overall_export_metadata"), 30),
      "overall_export_metadata is truncated at offset 30",
    ],
    [
      "had a part's metadata converted as text",
      ({ part }) => appendFileSync(join(part, "all_namespaces_all_kinds.export_metadata"), "\r\n"),
      "fetch the file again as binary, or remove it",
    ],
    [
      "has a part's metadata cut",
      ({ part }) => truncateSync(join(part, "all_namespaces_all_kinds.export_metadata"), 5),
      "all_kinds.export_metadata is corrupt at offset 0",
    ],
  ])("that %s is named, and nothing is written", async (_, damage, message) => {
    const { root, part } = exportOf(users(1, 600), users(601, 3));
    damage({ root, part, last: join(part, "output-1") });
    const { restore } = await startRestoring(store);
    expect(await restore(root)).toMatchObject({
      code: 1,
      error: { status: "DATA_LOSS", message: expect.stringContaining(message) },
    });
    expect(await contents(store)).toEqual({});
  });

  it.each([".", ".."])("is checked against the metadata above the folder %s", async (up) => {
    const { part } = exportOf(users(1, 2), users(601, 3));
    truncateSync(join(part, "output-1"), firstRecord);
    const { restore } = await startRestoring(store);
    expect((await restore(join(part, up))).error.message).toContain(
      `output-1 ends at offset ${firstRecord}`,
    );
    expect(await contents(store)).toEqual({});
  });

  it("is named if a whole record is not an entity", async () => {
    const { root } = exportOf([users(601, 1)[0], Buffer.from("plain text")]);
    const { restore } = await startRestoring(store);
    expect((await restore(root)).error.message).toContain(
      `output-0 is corrupt at offset ${firstRecord}: this is not an entity`,
    );
  });

  it("is whole if the count shows that a missing file was empty", async () => {
    const { root, part } = exportOf([], users(1, 3));
    rmSync(join(part, "output-0"));
    const { restore } = await startRestoring(store);
    expect(await restore(root)).toMatchObject({ code: 0, counts: counts(3) });
  });

  it("still gives the kinds and namespaces that are whole", async () => {
    const folder = copyOf("datastore");
    rmSync(join(folder, "default_namespace", "kind_Item"), { recursive: true });
    truncateSync(join(folder, "default_namespace", "kind_Order", "output-0"), 9);
    const { restore } = await startRestoring(store);
    expect(await restore(folder, "User")).toMatchObject({ code: 0, counts: counts(3) });
    expect(await restore(folder, "Order", "--namespace=tenant")).toMatchObject({
      code: 0,
      counts: counts(1),
    });
  });
});

it("lets no control character of an export reach the terminal", async () => {
  const rows = [[["K\x1b[2J", "\x9b\x07"], { "p\x1b": [1, { $value: "\x9b", unindexed: true }] }]];
  const { root, part } = exportOf(rows);
  writeFileSync(join(part, "output-0\x1b"), "");
  const { argsFor } = await startRestoring(store);
  for (const args of [["--dry-run"], ["Other"], ["--existing=replace"], []]) {
    const { stdout, stderr } = await cli(argsFor(root, ...args));
    expect(stdout + stderr).toContain("[2J");
    expect((stdout + stderr).replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  }
});
