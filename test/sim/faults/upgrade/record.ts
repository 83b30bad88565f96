/**
 * Makes the fixtures of the upgrade story. It plays each scenario in the simulator of the release
 * itself, under that one's faults, and stops in mid-job. With Node 24, from the repository's root:
 *
 *     git worktree add ../release 0172a5b && (cd ../release && npm ci)
 *     node test/sim/faults/upgrade/record.ts ../release
 */
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { isOwn, keyOf } from "../../../support/calls.ts";
import { Dice } from "../dice.ts";
import { onlyNote, START_MS } from "../stories/items.ts";
import { writeSnapshots } from "./fixtures.ts";
import { requestFor, SCENARIOS } from "./scenarios.ts";

/** What is done to the job just before each snapshot of a scenario. */
const VERBS = [undefined, undefined, "pause", "cancel"];
const WITHOUT_RETRY = ["a dry run", "deferred writes"];
const HOUR_MS = 3_600_000;

const release = {};
for (const path of [
  "shared/config/schema.ts",
  "test/support/virtual-clock.ts",
  ...["application", "model", "operator", "weather", "world"].map(
    (name) => `test/sim/faults/${name}.ts`,
  ),
])
  Object.assign(release, await import(pathToFileURL(resolve(process.argv[2], path))));

/** Notes all that the world stores and enqueues. */
function tap(world) {
  const [commits, names, pending] = [[], new Set(), new Map()];
  const {
    store: { rpc },
    queue,
    request,
  } = world;
  const { commit } = rpc;
  rpc.commit = async (call) => {
    const reply = await commit(call);
    const version = Math.max(...reply.mutationResults.map((each) => Number(each.version)));
    commits.push({ version, by: "application", mutations: call.mutations });
    return reply;
  };
  const committed = world.committed.bind(world);
  world.committed = (mutations) => {
    commits.findLast((each) => each.mutations === mutations).by = "job";
    committed(mutations);
  };
  const enqueue = queue.enqueue.bind(queue);
  queue.enqueue = (worker, name, body, atMs) => {
    if (!names.has(name)) pending.set(body, { worker, body, atMs: atMs ?? 0 });
    names.add(name);
    enqueue(worker, name, body, atMs);
  };
  world.request = async (method, path, body, headers) => {
    const answer = await request(method, path, body, headers);
    if (answer.status === 200) pending.delete(body);
    return answer;
  };
  return { commits, names, pending };
}

/** Of a record of Upkeep's, only its last write matters, and the time of its first. */
function compacted(commits) {
  const idOf = (mutation) =>
    JSON.stringify(keyOf(mutation).path.map(({ kind, id, name }) => [kind, id ?? name]));
  const lives = new Map();
  for (const mutation of commits.flatMap(({ mutations = [] }) => mutations)) {
    const { first = mutation } = lives.get(idOf(mutation)) ?? {};
    lives.set(idOf(mutation), mutation.delete ? undefined : { first, last: mutation });
  }
  const kept = (mutation) => {
    const key = keyOf(mutation);
    const { first, last } = lives.get(idOf(mutation)) ?? {};
    if (isOwn(key) && mutation !== last)
      return mutation === first ? { upsert: { key, properties: {} } } : [];
    return mutation.delete
      ? { delete: key }
      : { upsert: mutation.insert ?? mutation.update ?? mutation.upsert };
  };
  return commits
    .map((each) => ({ ...each, mutations: each.mutations?.flatMap(kept) }))
    .filter(({ mutations }) => mutations?.length !== 0);
}

function recordOf(commits, id) {
  const { upsert } = compacted(commits)
    .flatMap(({ mutations = [] }) => mutations)
    .findLast(({ upsert }) => upsert?.key.path[0].kind === "Job" && upsert.key.path[0].name === id);
  return JSON.parse(upsert.properties.json.stringValue);
}

/** Undefined if the job ended too soon, or an earlier one did not end well. */
async function snapshot(name, verb, seed) {
  const { config, namespaces = ["n0"], data, earlier = [], job, onlyNotes } = SCENARIOS[name];
  const [dice, clock] = [new Dice(`${name} ${seed}`), new release.VirtualClock(START_MS)];
  const weather = new release.Weather(dice, clock);
  delete weather.rates["job steered"];
  const settings = {
    config: release.configSchema.parse({ ...config, throttle: { rampUp: false } }),
    pageSize: dice.pick([3, 5]),
    sliceMs: dice.pick([0, 300, 30_000]),
  };
  const world = new release.World({ clock, dice, weather, settings, sabotage: {} });
  const { commits, names, pending } = tap(world);
  void world.tick();
  const caller = (key) => new release.Operator({ world, namespace: key, jobs: 0 });
  const [other, ids, wanted] = [caller("earlier"), [], dice.spread(2, 25)];
  const isCheckpoint = ({ update }) => update?.key.path[0].kind === "Shard";

  async function play() {
    for (const namespace of namespaces) {
      const { rows, edit } = data(dice);
      const model = new release.Model(world, namespace);
      await model.fill(rows);
      model.begin({ allows: () => true });
      if (rows.length > 0) new release.Application(model, onlyNotes ? onlyNote : edit);
    }
    for (const spec of earlier) {
      commits.push({ begins: true });
      ids.push((await other.start(...requestFor(spec, ids))).id);
      if ((await other.follow(ids.at(-1))).state !== "done") return undefined;
    }
    const from = commits.push({ begins: true });
    const { id } = await caller("release").start(...requestFor(job, ids));
    const pages = () => commits.slice(from).filter(({ mutations }) => mutations.some(isCheckpoint));
    while (pages().length < wanted) await clock.sleep(Math.max(20, (clock.now() - START_MS) / 100));
    if (verb) await other.ask("POST", `/jobs/${id}:${verb}`, {});
    const { state } = recordOf(commits, id);
    if (state !== { pause: "paused", cancel: "cancelled" }[verb] && (verb || state !== "running"))
      return undefined;
    if (!verb && pending.size === 0) return undefined;
    const queue = { names: [...names].slice(-20), tasks: [...pending.values()] };
    return {
      scenario: name,
      id,
      earlier: ids,
      state,
      atMs: clock.now(),
      commits: compacted(commits),
      queue,
    };
  }

  let outcome;
  void play().then((made) => {
    outcome = { made };
  });
  await clock.run(HOUR_MS, () => outcome);
  await world.store.close();
  return outcome?.made;
}

const snapshots = [];
for (const name of Object.keys(SCENARIOS)) {
  let seed = 0;
  for (const verb of VERBS) {
    let made;
    while (!made)
      made = await snapshot(
        name,
        verb === "cancel" && WITHOUT_RETRY.includes(name) ? undefined : verb,
        seed++,
      );
    snapshots.push(made);
  }
  console.log(`${name}: ${VERBS.length} snapshots from ${seed} runs`);
}
writeSnapshots(snapshots);
