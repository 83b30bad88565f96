/** Small ways to show one figure. */
import type { ComponentChildren, VNode } from "preact";
import { fromNow } from "../text/format.ts";

export function Badge({ state }: { state: string }): VNode {
  return <span class={`badge ${state}`}>{state}</span>;
}

/** Without a fraction, it only shows that something is going on. */
export function Bar(props: { label: string; fraction?: number; state?: string }): VNode {
  const { label, fraction, state = "running" } = props;
  const percent = fraction === undefined ? undefined : Math.min(100, 100 * fraction);
  return (
    <div
      class={`bar ${state}`}
      role="progressbar"
      aria-label={label}
      aria-valuenow={percent && Math.floor(percent)}
    >
      <div style={{ width: `${percent ?? 100}%` }} />
    </div>
  );
}

export function When({ time }: { time: string }): VNode {
  return (
    <time dateTime={time} title={new Date(time).toString()}>
      {fromNow(time)}
    </time>
  );
}

/** Those without a value are left out. */
export function Stats({ of }: { of: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="stats">
      {Object.entries(of).map(
        ([name, value]) =>
          value && (
            <div key={name}>
              <dt>{name}</dt>
              <dd>{value}</dd>
            </div>
          ),
      )}
    </dl>
  );
}
