import { withPuts } from "../../changes/change.ts";
import type { EntityResult } from "../../datastore/wire/messages.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { afterRules, type Decide, type JobContext, type Work } from "../../jobs/operation.ts";
import type { Source } from "../../selection/sources/source.ts";
import { Marks, without } from "../common/marks.ts";
import { isRetried } from "../common/scope.ts";

/**
 * The work of deciding on each entity once, though a scan can meet it again: an edit, the job's
 * own or the application's, may move it ahead in the index. Entities that the job `creates` are
 * passed over too. Only one that was written since the job began can be either, so only those are
 * looked for.
 */
export function eachOnce(
  source: Source,
  context: JobContext,
  decide: Decide,
  creates: boolean,
): Work {
  const { mayRepeat } = source;
  const sinceMicros = context.retryOf.length > 0 ? undefined : context.storedAtMicros;
  const met = new Marks(context, "met");
  const isSuspect = ({ createTime, updateTime }: EntityResult): boolean => {
    const time = mayRepeat ? updateTime : createTime;
    return (
      (mayRepeat || creates) &&
      (!time || sinceMicros === undefined || microsOf(time) >= sinceMicros)
    );
  };
  return {
    open: source.open,
    estimate: source.estimate,
    async read(db, segments, limit) {
      const page = await source.read(db, segments, limit);
      const decideOnce: Decide = async (all, name) => {
        const suspects = isRetried(segments[0]) ? [] : all.rows.filter(isSuspect);
        const taken = without(all, await met.among(suspects.map(({ entity }) => entity.key)));
        return afterRules(await decide(taken, name), (decision) => {
          const created = decision.changes
            .flatMap(withPuts)
            .filter(
              ({ key, before, after }) =>
                !before &&
                after &&
                source.matches({ entity: { key, properties: after }, version: "" }),
            );
          const keys = [...(mayRepeat ? taken.keys : []), ...created.map(({ key }) => key)];
          return { ...decision, records: [...(decision.records ?? []), ...met.add(name, keys)] };
        });
      };
      return { ...page, decide: decideOnce };
    },
  };
}
