/** Works out what becomes of each of a page's entities, with the user's transform if there is one. */
import type { Failure } from "../../changes/change.ts";
import type { Entity } from "../../datastore/wire/messages.ts";
import { Overfull } from "../../jobs/operation.ts";
import { orStatusError, StatusError } from "../../runtime/status.ts";
import type { Outcome, Transformer } from "./transform.ts";

/** An entity fails if `before` or `after` throws a StatusError. */
export interface Steps<T> {
  /** What the transform is given, or undefined to skip the entity. */
  before(entity: Entity): Entity | undefined;
  transform?: Transformer;
  after(outcome: Outcome, given: Entity): T;
}

export type Attempts<T> = (entities: Entity[]) => Promise<(T | Failure | undefined)[]>;

export function attempts<T>({ before, transform, after }: Steps<T>): Attempts<T> {
  // A page that has to shrink is decided again, without calling the user's function again.
  const known = new WeakMap<Entity, Outcome | StatusError>();

  return async (entities) => {
    const all = entities.map((entity) => ({ entity, given: orStatusError(() => before(entity)) }));
    if (transform) {
      const asked = all.flatMap(({ entity, given }) =>
        !given || given instanceof StatusError || known.has(entity) ? [] : { entity, given },
      );
      const outcomes = await transform(asked.map(({ given }) => given));
      for (const [i, { entity }] of asked.entries()) {
        const outcome = outcomes[i];
        if (outcome) known.set(entity, outcome);
      }
    }
    return all.map(({ entity, given }, i) => {
      const failure = ({ message }: StatusError): Failure => ({ key: entity.key, cause: message });
      if (!given || given instanceof StatusError) return given && failure(given);
      const outcome = transform ? known.get(entity) : { after: given.properties, puts: [] };
      if (!outcome) throw new Overfull(i);
      const made =
        outcome instanceof StatusError ? outcome : orStatusError(() => after(outcome, given));
      return made instanceof StatusError ? failure(made) : made;
    });
  };
}
