import { expect, it } from "vitest";
import { formatTime, microsOf } from "../../shared/datastore/wire/time.ts";
import { cli, folderWith } from "../support/cli.ts";
import { sectionOf, shell, stepsOf } from "../support/docs.ts";
import { useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const key = (...$key) => ({ $key });

async function follow(section, { config, edit = (text) => text } = {}) {
  const { url } = await startUpkeep(store, { config });
  const commands = stepsOf(section).map((step) => step.commands);
  return shell(edit(commands.join("")), { cwd: folderWith(), url });
}

it("renames a kind", async () => {
  const tree = (kind) => [
    [[kind, 1], { friend: key(kind, 2) }],
    [[kind, 1, "Order", 5], {}],
  ];
  await store.put(tree("Client"));
  expect(await follow(sectionOf("copying.md", "Rename a kind"))).toContain(
    "move Client to Customer: done",
  );
  expect(await store.dump()).toEqual(tree("Customer"));
});

it("moves a tenant", async () => {
  const [old, fresh] = [store.inNamespace("acme"), store.inNamespace("acme-eu")];
  await old.put([
    [["Order", 1], { user: key("User", 1) }],
    [["User", 1], {}],
  ]);
  expect(await follow(sectionOf("copying.md", "Move a tenant"))).toContain(
    "compared: 2 same, 0 different, 0 missing, 0 extra",
  );
  expect(await store.rows(undefined, {}, "acme")).toEqual([]);
  expect(await fresh.get(["Order", 1])).toEqual({ user: key("User", 1) });
});

it("makes a masked copy for staging", async () => {
  const [section, source] = [
    sectionOf("copying.md", "A masked copy for staging"),
    store.elsewhere("p"),
  ];
  await source.put([[["User", 7], { email: "ann@shop.no", phone: "1", plan: "pro" }]]);
  const text = /```js\n(.*?)```/s.exec(section)[1].replace("shop-prod", source.target.projectId);
  await follow(section, { config: new Function(`return {${text}}`)() });
  expect(await store.dump()).toEqual([[["User", 7], { email: "user7@example.com", plan: "pro" }]]);
});

it("has a diff that exits with 1, and names what differs", async () => {
  await store.put([
    [["A", 1], { n: 1 }],
    [["B", 1], { n: 2 }],
  ]);
  const { url } = await startUpkeep(store);
  expect(await cli(["diff", "A", "--to-kind", "B", "--url", url])).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('["A",1]: differs in n'),
  });
});

it("recovers from a bad delete, and leaves what was edited since", async () => {
  const paid = [
    [["Order", 1], { status: "paid" }],
    [["Order", 1, "Line", 1], {}],
  ];
  await store.put([
    ...paid,
    [["Order", 2], { status: "open" }],
    [["Order", 3], { status: "paid" }],
  ]);
  const { updateTime } = await store.row(["Order", 3]);
  for (const [path] of [...paid, [["Order", 2]]]) await store.remove(path);
  await store.put([[["Order", 3], { status: "sent" }]]);
  const edit = (text) => text.replaceAll("2026-12-24T09:00:00Z", formatTime(microsOf(updateTime)));
  expect(await follow(sectionOf("restoring.md", "Recover from a bad delete"), { edit })).toContain(
    "restore Order as of",
  );
  expect(await store.dump()).toEqual([...paid, [["Order", 3], { status: "sent" }]]);
});
