/** Faults put into the engine on purpose, to show that the simulator's checks can fail. */
import { Budget } from "../../../shared/throttle/budget/budget.ts";
import { keyOf, theirs } from "../../support/calls.ts";
import { watchingReadAhead } from "./read-ahead.ts";
import {
  dropping,
  hiding,
  isOf,
  mapping,
  preparing,
  rewriting,
  splitting,
  unguarded,
} from "./tampering.ts";

const withBudget = (change) => ({
  engine: ({ budget: { settings, timing } }) => ({
    budget: new Budget({ ...settings, ...change(settings) }, timing),
  }),
});

const indexing = (name) =>
  rewriting((mutation) => {
    const { key, properties } = mutation.update ?? {};
    if (!properties?.[name]) return mutation;
    const value = { ...properties[name], excludeFromIndexes: false };
    return { ...mutation, update: { key, properties: { ...properties, [name]: value } } };
  });

const blindClaim = (each) =>
  isOf("Claim", each) && !each.delete ? { upsert: each.insert ?? each.update } : each;

const UNGUARDED_IF_READ_AHEAD = {
  rpc(rpc) {
    const early = new Set();
    const nameOf = ({ path }) => JSON.stringify(path);
    const note = ({ batch }) => {
      for (const { entity } of batch.entityResults) early.add(nameOf(entity.key));
    };
    const change = (each) => (early.delete(nameOf(keyOf(each))) ? unguarded(each) : each);
    const watched = watchingReadAhead(rpc, (_, reply) => reply.then(note, () => {}));
    return { ...watched, ...rewriting(change).rpc(watched) };
  },
};

const NO_SCHEDULE = dropping((each) => isOf("Schedule", each));

/** Each with what the simulator must then report, and the stories that can show it if few can. */
export const SABOTAGES = [
  ["the version guard is removed", /^the application wins/, rewriting(unguarded)],
  [
    "a page that was read ahead loses its guards",
    /^the application wins/,
    UNGUARDED_IF_READ_AHEAD,
    ["backfill"],
  ],
  [
    "the checkpoint is moved out of the commit",
    /^exactly once/,
    splitting(theirs),
    ["deleteSelection", "transform"],
  ],
  ["an index flag is dropped", /^lossless/, indexing("blurb"), ["backfill"]],
  [
    "a job forgets its conditions",
    /^only what was asked/,
    preparing("delete", (prepare, spec) => prepare({ ...spec, where: [], all: true })),
    ["deleteSelection"],
  ],
  [
    "workers take three times the budget",
    /^one budget: .* a second/,
    withBudget(({ writesPerSecond }) => ({ writesPerSecond: 3 * writesPerSecond })),
    ["deleteSelection"],
  ],
  ...["reads", "writes", "deletes"].map((kind) => [
    `workers ignore the day's ${kind}`,
    new RegExp(`^one budget: \\d+ ${kind} in`),
    withBudget(({ daily }) => ({ daily: { ...daily, [kind]: undefined } })),
    ["daily"],
  ]),
  ["claims are written without their guards", /^the kind's rules/, mapping(blindClaim), ["strict"]],
  [
    "a kind's unindexed property is indexed",
    /^the kind's rules: .* motto/,
    indexing("motto"),
    ["strict"],
  ],
  [
    "a page's outbox record is dropped",
    /^onChange is told/,
    dropping((each) => isOf("Outbox", each)),
  ],
  ["cron never runs", /^it finishes/, { noCron: true }],
  [
    "a namespace is not listed",
    /^exactly once: the job missed/,
    hiding(({ path: [{ kind, name }] }) => kind === "__namespace__" && name === "n0"),
    ["deleteSelection"],
  ],
  ["a job overwrites another's change", /^lossless/, rewriting(unguarded), ["rivals"]],
  ["a schedule forgets its last job", /before its last job had ended/, NO_SCHEDULE, ["schedules"]],
  ["a schedule forgets its ticks", /one tick had the runs/, NO_SCHEDULE, ["schedules"]],
  [
    "a schedule's runs pass over an entity",
    /^exactly once: the runs got/,
    hiding(({ path: [{ kind, id }] }) => kind === "Item" && id === "1"),
    ["schedules"],
  ],
  [
    "a move deletes before it copies",
    /^lossless: .* without its copy/,
    splitting((request) => theirs(request).filter((each) => each.delete)),
    ["transfer"],
  ],
  [
    "a diff does not see an entity",
    /^exactly once: the diff/,
    hiding(({ path }) => path.at(-1).name === "extra"),
    ["diff"],
  ],
  [
    "an atomic request takes two commits",
    /^exactly once: an atomic request/,
    splitting((request) => theirs(request).slice(0, 1)),
    ["writes"],
  ],
  [
    "a drop leaves the totals",
    /^exactly once: the drop left/,
    preparing("aggregate", (prepare, spec) => {
      const work = prepare(spec);
      return spec.drop ? { ...work, open: async (db) => (await work.open(db)).slice(0, 1) } : work;
    }),
    ["timelessAggregate"],
  ],
  [
    "cron leaves undo data",
    /^it finishes: cron has not cleared Undo/,
    dropping((each) => each.delete && isOf("Undo", each)),
    ["cleanup"],
  ],
  [
    "doctor's experiments lose their guards",
    /^doctor is right/,
    mapping((each) => (isOf("Scratch", each) ? unguarded(each) : each)),
    ["doctor"],
  ],
  [
    "the release's marks are not found",
    /^exactly once: .* went from/,
    hiding(({ path: [{ kind }] }) => kind === "Marks"),
    ["upgrade"],
  ],
  [
    "the release's receipts are not found",
    /^exactly once: a repeated request/,
    {
      rpc: (rpc) => ({
        ...hiding(({ path: [{ kind }] }) => kind === "Receipt").rpc(rpc),
        ...dropping((each) => isOf("Receipt", each)).rpc(rpc),
      }),
    },
    ["upgrade"],
  ],
  [
    "the release's tasks are refused",
    /^it finishes: not an hour/,
    { queue: (queue) => ({ ...queue, tasks: queue.tasks.map((task) => ({ ...task, body: {} })) }) },
    ["upgrade"],
  ],
];
