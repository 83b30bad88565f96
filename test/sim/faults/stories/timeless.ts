import { Application } from "../application.ts";
import { DELETE } from "../model.ts";
import { pace } from "./selection.ts";
import { checkTotals, MEASURES, runAggregate } from "./totals.ts";

const STORED_KINDS = ["Aggregate", "Total", "Subtotal"];

/** An aggregate without a time, of entities that are edited in place. It may be dropped in the end. */
export function timelessAggregate(dice, namespace) {
  const make = () => ({ tag: dice.pick([..."abcdefgh"]), n: dice.between(-9, 99) });
  const rows = dice.times(10, 80, (i) => [["Stock", i + 1], make()]);
  const edit = ({ path }) => [path, dice.chance(0.3) ? DELETE : make()];
  const definition = {
    kind: "Stock",
    namespace,
    groupBy: ["tag"],
    measures: MEASURES,
    rebuildEvery: "5m",
  };
  const [fields, drops] = [pace(dice), dice.chance(0.5)];

  async function play(model, operator) {
    const { world } = model;
    const toTheEnd = async (more) => {
      for (;;) {
        const job = await runAggregate(operator, namespace, more, { cancels: false });
        if (!job.isUnfinished) return job;
      }
    };
    await model.fill(rows);
    const application = new Application(model, edit);
    await runAggregate(operator, namespace, fields);
    await application.stop();

    const { counts } = await toTheEnd({ rebuild: true, dryRun: true });
    if (counts.changed !== model.entities.size)
      world.breaks("exactly once", `a dry run counted ${counts.changed} of ${model.entities.size}`);
    await toTheEnd({ rebuild: true, ...fields });
    const all = model.all().map(({ properties }) => properties);
    await checkTotals(operator, namespace, definition, all);
    if (drops) await drop(model, operator);
  }
  // The check of a drop knows of no other aggregate's records.
  return { alone: drops, config: { aggregates: { [namespace]: definition } }, play };
}

async function drop({ world, store, namespace: name }, operator) {
  world.redeploy({ aggregates: {} });
  const { id } = await operator.start("/jobs", { type: "aggregate", name, drop: true });
  const job = await operator.follow(id, { cancels: false });
  if (operator.isUnfinished(job, {})) return;
  for (const kind of STORED_KINDS) {
    const { length } = await store.rows(kind, {}, "upkeep");
    if (length > 0) world.breaks("exactly once", `the drop left ${length} of ${kind}`);
  }
}
