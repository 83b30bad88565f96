import { describe, expect, it, vi } from "vitest";
import { show } from "../../../shared/input/json.ts";
import { describeError, jsonLog, logError } from "../../../shared/runtime/log.ts";
import { Cloud } from "../../sim/cloud.ts";
import { unindexed } from "../../support/awkward.ts";
import { CONTENTION, fault, QUOTA } from "../../support/calls.ts";

function lineOf(write) {
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  write(jsonLog("shop"));
  const [[line]] = stderr.mock.calls;
  stderr.mockRestore();
  return JSON.parse(line);
}

describe("a logged error", () => {
  it.each([QUOTA, CONTENTION, "the job's shard was deleted"])("keeps the message %j", (message) => {
    expect(describeError(fault("ABORTED", message))).toBe(`ABORTED: ${message}`);
  });

  it.each([
    `${CONTENTION} entity groups: [(app=s~shop, User, "secret")]`,
    'entity already exists: app: "s~shop"\npath <\n Element { type: "User" name: "secret" }\n>',
    "Document already exists: projects/shop/databases/d/documents/User/a secret",
    `bad value ${show('a" secret "b')} here`,
    `bad value ${show(`${"secret ".repeat(90)}`)}; and ${show("secret ".repeat(90))}`,
    "bad value 'a secret",
    "no user secret@example.com",
  ])("loses the keys and values of %j", (message) => {
    const text = describeError(fault("ABORTED", message));
    expect(text).not.toContain("secret");
    expect(text).toContain(message.slice(0, 7));
  });

  it("has the form that Error Reporting picks up", () => {
    const error = new TypeError("a secret\n    at secret (x:1:1)");
    const line = lineOf((log) => logError(log, "job failed", error, { job: "j" }));
    expect(line).toEqual({
      severity: "ERROR",
      message: "job failed: an unexpected TypeError",
      job: "j",
      "@type": "type.googleapis.com/google.devtools.clouderrorreporting.v1beta1.ReportedErrorEvent",
      stack_trace: expect.stringMatching(/^Error: an unexpected TypeError\n {4}at .*log\.test\.ts/),
      serviceContext: { service: "upkeep" },
      "logging.googleapis.com/labels": { job: "j" },
    });
    expect(line.stack_trace).not.toContain("secret");
  });
});

describe("an operator", () => {
  const DENIED = "Missing or insufficient permissions.";
  const failed = (text, fields) => [
    "ERROR",
    expect.stringContaining(text),
    expect.objectContaining({ stack: expect.stringContaining("\n    at "), ...fields }),
  ];

  it("sees why a tick of cron failed", async () => {
    const cloud = new Cloud();
    await cloud.tick({ schedule: "gone" });
    cloud.intercept = () => Promise.reject(fault("PERMISSION_DENIED", DENIED));
    await cloud.tick();
    expect(cloud.logs).toEqual([failed("NOT_FOUND"), failed(`PERMISSION_DENIED: ${DENIED}`)]);
  });

  it("sees Datastore's refusal of a request, and not a caller's mistake", async () => {
    const cloud = new Cloud();
    await cloud.call("POST", "/jobs", { type: "mop" });
    cloud.intercept = () => Promise.reject(fault("PERMISSION_DENIED", DENIED));
    await cloud.call("GET", "/jobs");
    expect(cloud.logs).toEqual([failed(DENIED)]);
  });

  it("can match every way in which a job fails by one field", async () => {
    const job = { type: "prune", kind: "Item" };
    const cloud = new Cloud({ config: { schedules: { broken: { cron: "0 * * * *", job } } } });
    await cloud.store.put([[["Item", 1], { s: unindexed("x".repeat(2000)) }]]);
    await cloud.run({ type: "backfill", kind: "Item", index: ["s"] });
    await cloud.run({ type: "delete", kind: "Item", all: true, maxEntities: 0 });
    await cloud.tick({ schedule: "broken" });
    expect(cloud.logs.map(([, , { event }]) => event)).toEqual(Array(3).fill("job-failed"));
  });
});
