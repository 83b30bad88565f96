import { isDeepStrictEqual as same } from "node:util";
import { Application } from "../application.ts";

const addOne = ({ properties }) => ({ set: { n: properties.n + 1 } });

/** Three steps that each add 1. Two callers ask again and again, and cancel some of the jobs. */
export function migrations(dice, namespace) {
  const step = { type: "backfill", kind: "Item", namespace, transform: "addOne" };
  const rows = dice.times(5, 30, (i) => [["Item", i + 1], { n: 0 }]);
  const own = { [`${namespace}-a`]: [step, step], [`${namespace}-b`]: step };
  return {
    config: { transforms: { addOne }, migrations: own },
    async play(model, operator) {
      const { clock } = model.world;
      await model.fill(rows);
      model.begin({
        fate: ({ properties }) => ({ ...properties, n: properties.n + 1 }),
        hasWriters: true,
      });
      const application = new Application(model, ({ path, properties }) => [
        path,
        { ...properties, note: dice.random() },
      ]);
      const caller = async () => {
        for (let asked = 0; ; asked++) {
          await clock.sleep(dice.spread(100, asked < 5 ? 5000 : 60_000));
          const { migrations } = await operator.ask("POST", "/migrations:run", {});
          if (migrations?.every(({ state }) => state === "done")) return migrations;
          const job = migrations?.flatMap(({ jobs }) => jobs).find(({ endedAt }) => !endedAt);
          if (job && dice.chance(0.5)) await operator.follow(job.id, { cancels: asked < 4 });
        }
      };
      const [all] = await Promise.all([caller(), caller()]);
      await application.stop();
      const counted = all
        .filter(({ name }) => name in own)
        .flatMap(({ jobs }) => jobs)
        .reduce((sum, { counts }) => sum + counts.changed, 0);
      const got = {
        counted,
        values: [...new Set(model.all().map(({ properties }) => properties.n))],
      };
      if (!same(got, { counted: 3 * rows.length, values: [3] }))
        model.world.breaks("exactly once", `of ${rows.length} entities: ${JSON.stringify(got)}`);
    },
  };
}
