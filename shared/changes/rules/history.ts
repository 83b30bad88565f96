/** The record of a change is an ordinary entity under the one that changed, so it is read and pruned like any. */
import { sameValue } from "../../datastore/values/entity-json.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import type { Entity, Properties, Value } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { valueBytes } from "../../datastore/wire/size.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { stringValue, timeValue } from "../../datastore/wire/values.ts";
import { inField } from "../../input/validate.ts";
import { checkLimits } from "./limits.ts";
import type { Rule, Step } from "./rule.ts";

/** A change with more than this goes on in another record. */
const RECORD_BYTES = 900_000;

export const recordHistory: Rule = (step, { space, nowMs, id, indexes }) => {
  const { before, after, slot, change, index } = step;
  if (!step.settings.history || after === before || change.erases) return;
  // An instance whose clock is behind must still sort after the change that it builds on.
  const nowMicros = BigInt(Math.floor(nowMs)) * 1000n;
  const lastMicros = slot.stored?.updateTime ? microsOf(slot.stored.updateTime) : 0n;
  const atMicros = nowMicros > lastMicros ? nowMicros : lastMicros + 1n;
  const tag = `${String(index).padStart(4, "0")}${id.slice(0, 8)}`;
  for (const record of historyOf(step, atMicros, tag)) {
    inField("its history", () => checkLimits(record, indexes));
    space.write(space.add(record.key, undefined), record.properties);
  }
};

/** `tag` tells apart the records that are written in one microsecond. */
function historyOf({ key, before, after }: Step, atMicros: bigint, tag: string): Entity[] {
  const parts: Record<"old" | "new", Properties>[] = [];
  let room = 0;
  for (const [side, own = {}, other = {}] of [
    ["old", before, after],
    ["new", after, before],
  ] as const) {
    for (const [name, value] of Object.entries(own)) {
      const counterpart = propertyOf(other, name);
      if (counterpart && sameValue(value, counterpart)) continue;
      const bytes = Buffer.byteLength(name) + valueBytes(value);
      if (bytes > room) [room] = [RECORD_BYTES, parts.push({ old: {}, new: {} })];
      room -= bytes;
      Object.assign(parts.at(-1)?.[side] ?? {}, { [name]: value });
    }
  }
  const hidden = (properties: Properties): Value => ({
    valueType: "entityValue",
    entityValue: { properties },
    excludeFromIndexes: true,
  });
  const action = stringValue(before ? (after ? "updated" : "deleted") : "created");
  return (parts.length > 0 ? parts : [{ old: {}, new: {} }]).map((part, i) => ({
    key: {
      ...key,
      path: [
        ...key.path,
        {
          kind: `${kindOf(key)}History`,
          name: `${String(atMicros).padStart(17, "0")}-${tag}-${i}`,
        },
      ],
    },
    properties: { at: timeValue(atMicros), action, old: hidden(part.old), new: hidden(part.new) },
  }));
}
