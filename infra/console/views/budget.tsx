import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count } from "../../../shared/runtime/format.ts";
import type {
  ThrottleChange,
  ThrottleView,
} from "../../../shared/throttle/budget/control-schema.ts";
import { send } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import type { Polled } from "../data/use-poll.ts";
import { Confirm } from "../parts/confirm.tsx";
import { Field } from "../parts/fields.tsx";
import { Bar, Stats, When } from "../parts/figures.tsx";
import { Card, Page, Problem } from "../parts/page.tsx";
import { rate, sentence } from "../text/format.ts";
import { restraintOf } from "../text/status.ts";

export function Budget({ throttle }: { throttle: Polled<ThrottleView> }): VNode {
  const action = useAction();
  const [wanted, setWanted] = useState("");
  if (!throttle.data) return <Page title="Budget" of={throttle} />;
  const { writesPerSecond, overridden, paused, current, daily } = throttle.data;
  const change = (body: ThrottleChange): Promise<void> =>
    send("PATCH", "/throttle", body).then(throttle.refresh);
  const aside = (
    <div class="actions end">
      <Confirm
        button="Change rate"
        question="Change the budget"
        yes="Set rate"
        opening={() => setWanted(overridden ? String(writesPerSecond) : "")}
        act={() => change({ writesPerSecond: wanted ? Number(wanted) : null })}
      >
        <Field
          label="Writes a second"
          hint="For all jobs and writes together. Leave it empty for the config's."
          step="any"
          value={wanted}
          set={setWanted}
        />
      </Confirm>
      <button
        type="button"
        class={paused ? "primary" : "danger"}
        aria-busy={action.busy}
        onClick={() => action.run(() => change({ paused: !paused }))}
      >
        {paused ? "Switch on" : "Stop everything"}
      </button>
    </div>
  );
  return (
    <Page title="Budget" aside={aside} of={throttle}>
      <Problem error={action.error} />
      {paused && (
        <p class="notice" role="status">
          Stopped. Jobs keep their places, and writes are answered with 429.
        </p>
      )}
      <Card title="Writes">
        <div class="standing">
          <Bar label="Budget in use" fraction={current.leased / writesPerSecond} />
          <small class="hold">{!paused && restraintOf(throttle.data)}</small>
        </div>
        <Stats
          of={{
            "In use": rate(current.leased),
            "Allowed now": rate(current.writesPerSecond),
            [overridden ? "Set by hand" : "In the config"]: rate(writesPerSecond),
            Workers: count(current.workers),
          }}
        />
      </Card>
      {daily ? (
        <Today {...daily} />
      ) : (
        <p class="quiet">
          There is no daily limit. <code>throttle.daily</code> in the config sets one.
        </p>
      )}
    </Page>
  );
}

function Today({ limits, used, resetsAt }: NonNullable<ThrottleView["daily"]>): VNode {
  const aside = (
    <small>
      starts again <When time={resetsAt} />
    </small>
  );
  return (
    <Card title="Today" aside={aside}>
      <ul class="bars named">
        {(["reads", "writes", "deletes"] as const).map((kind) => {
          const limit = limits[kind];
          return (
            limit !== undefined && (
              <li key={kind}>
                <span>{sentence(kind)}</span>
                <Bar label={`${kind} used today`} fraction={used[kind] / (limit || 1)} />
                <span>{`${count(used[kind])} of ${count(limit)}`}</span>
              </li>
            )
          );
        })}
      </ul>
    </Card>
  );
}
