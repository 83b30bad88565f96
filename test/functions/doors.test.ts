import { expect, it, vi } from "vitest";
import { FUNCTIONS } from "../../functions/catalog.ts";
import { createEngine } from "../../functions/environment.ts";
import { openApiDocument } from "../../infra/cli/actions/openapi.ts";
import { withIdentity } from "../../infra/cli/options/identity.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { UpkeepClient } from "../../shared/index.ts";
import { jsonLog } from "../../shared/runtime/log.ts";
import { useStore } from "../support/stores.ts";
import { bearer, startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const WIPE = { type: "delete", kind: "Item", all: true };

/** One function as it is deployed, without the local stack's own guard. */
async function alone(name) {
  const engine = createEngine({
    db: store.db,
    tasks: { async enqueue() {} },
    config: configSchema.parse({}),
    log() {},
  });
  const app = (await FUNCTIONS[name]()).app(engine);
  return async (path, init) => (await app.request(`https://upkeep.example${path}`, init)).status;
}

it.each(["totals", "limits"])("gives a caller of %s no way to delete", async (name) => {
  const call = await alone(name);
  for (const path of ["/", "/jobs", "/entities:write", "/cron", "/delete-worker"])
    expect(await call(path, { method: "POST", body: JSON.stringify(WIPE) })).toBe(404);
});

it.each([
  [{ Origin: "https://evil.example" }, 403],
  [{ Origin: "null" }, 403],
  [{ "Sec-Fetch-Site": "cross-site" }, 403],
  [{ "User-Agent": "Mozilla/5.0", "X-Forwarded-Host": "evil.example:8080" }, 403],
  [{ "User-Agent": "Mozilla/5.0", "X-Forwarded-Host": "localhost:8080" }, 200],
  [{ Origin: "https://upkeep.example" }, 200],
])("answers what a proxy passes on with %j with %i", async (headers, status) => {
  expect(await (await alone("jobs"))("/jobs", { headers })).toBe(status);
});

it("lets no route into Upkeep's own namespace", async () => {
  const upkeep = await startUpkeep(store);
  const selection = { kind: "Job", namespace: "upkeep" };
  const requests = [
    ...["query", "count", "scan"].map((verb) => [`/entities:${verb}`, selection]),
    ["/entities:split", { ...selection, parts: 1 }],
    ["/entities:lookup", { namespace: "upkeep", keys: [["Job", "a"]] }],
    ["/entities:write", { namespace: "upkeep", defer: true, writes: [] }],
    ["/jobs", { ...selection, type: "audit" }],
    ["/jobs:estimate", { type: "delete", namespace: "upkeep", all: true }],
  ];
  for (const [path, body] of requests)
    expect(await upkeep.refusal(body, path)).toContain("Upkeep's own");
  for (const type of ["undo", "write"])
    expect(await upkeep.refusal({ type })).toContain("not a type of job");
  const abroad = { key: { namespace: "upkeep", path: ["Job", "a"] } };
  expect(await upkeep.refusal({ writes: [{ put: abroad }] }, "/entities:write")).toContain("key");
});

it("records who started a job, by the header that Cloud Run checks", async () => {
  const upkeep = await startUpkeep(store);
  const startedBy = async (headers) => (await upkeep.post("/jobs", WIPE, headers)).body.startedBy;
  expect(await startedBy({ Authorization: bearer("ann@example.com") })).toBe("ann@example.com");
  expect(
    await startedBy({
      Authorization: bearer("ann@example.com"),
      "X-Serverless-Authorization": bearer("bob@example.com"),
    }),
  ).toBe("bob@example.com");
  expect(await startedBy({ "X-CloudTasks-QueueName": "q" })).toMatch(/ on /);
});

it("keeps what an unexpected error says out of replies and logs, which name the job, shard and trace", async () => {
  await store.put([[["Item", 1]]]);
  const upkeep = await startUpkeep(store);
  const trace = "0123456789abcdef0123456789abcdef";
  upkeep.on("enqueue", async () => {});
  const id = await upkeep.start(WIPE);
  upkeep.onQuery(() => Promise.reject(new TypeError("cannot read the secret")));
  const replies = [
    await upkeep.post("/entities:query", { kind: "Item" }),
    await upkeep.post(
      "/delete-worker",
      { job: id, shard: 0, step: 0 },
      { "X-Cloud-Trace-Context": `${trace}/1;o=1` },
    ),
  ];
  expect(replies[0].status).toBe(500);
  expect(JSON.stringify([replies, await upkeep.finish(id)])).not.toMatch(/secret|\.ts/);
  expect(JSON.stringify(upkeep.logs)).not.toContain("secret");

  const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  jsonLog("shop")(...upkeep.logs.at(-1));
  const [[line]] = write.mock.calls;
  write.mockRestore();
  expect(JSON.parse(line)).toMatchObject({
    severity: "ERROR",
    "logging.googleapis.com/labels": { job: id, shard: "0" },
    "logging.googleapis.com/trace": `projects/shop/traces/${trace}`,
  });
});

it("calls each deployed function at its own host with the user's token, and gives that to no other host", async () => {
  const sent = [];
  const send = async (request) => {
    sent.push([request.url, request.headers.get("Authorization")]);
    return new Response("<html>Forbidden", { status: 403 });
  };
  const clientAt = (url) =>
    new UpkeepClient({ url, fetch: withIdentity(send, async () => "token") });
  await expect(clientAt("https://upkeep-{function}-1.r.run.app").getCounter("a")).rejects.toThrow(
    "roles/run.invoker",
  );
  await expect(clientAt("https://run.app.example").getThrottle()).rejects.toThrow();
  expect(sent).toEqual([
    ["https://upkeep-totals-1.r.run.app/counters/a", "Bearer token"],
    ["https://run.app.example/throttle", null],
  ]);
});

it("describes in OpenAPI the routes that there are, from their schemas", async () => {
  const upkeep = await startUpkeep(store);
  const { paths } = JSON.parse(JSON.stringify(openApiDocument()));
  for (const [path, methods] of Object.entries(paths)) {
    for (const method of Object.keys(methods)) {
      const { body } = await upkeep.call(method.toUpperCase(), path.replace(/\{\w+\}/, "x"));
      expect(body.error?.message ?? "").not.toContain("no route");
    }
  }
  const specs = paths["/jobs"].post.requestBody.content["application/json"].schema.anyOf;
  expect(specs.find(({ properties }) => properties.type.const === "prune")).toMatchObject({
    required: ["type", "kind", "property"],
    additionalProperties: false,
    properties: { keepNewest: { type: "integer", minimum: 1 } },
  });
  expect(JSON.stringify(paths)).not.toContain("$ref");
});
