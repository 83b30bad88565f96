/**
 * Where a job works: each of `parts` is a namespace with its `rows` and the application's `edit`,
 * and `scope` is what the spec says of them.
 */
import { Application } from "../application.ts";

export function inOne(namespace, data) {
  return { scope: { namespace }, parts: [{ namespace, ...data }] };
}

/** A job in all namespaces would meet the entities of any other story, so it plays `alone`. */
export function inOneOrAll(dice, namespace, data, chanceOfAll = 0.25) {
  if (!dice.chance(chanceOfAll)) return inOne(namespace, data());
  const names = dice.times(2, 4, (i) => ["", namespace, "tenant-a", "tenant-b"][i]);
  const parts = names.map((each) => ({ namespace: each, ...data({ size: [3, 30] }) }));
  return { alone: true, scope: { allNamespaces: true }, parts };
}

export async function fill(operator, { scope, parts }) {
  const models = parts.map(({ namespace, project }) => operator.world.modelOf(namespace, project));
  operator.workIn(models, scope);
  for (const [i, model] of models.entries()) await model.fill(parts[i].rows);
}

/** Runs `act` while the application writes. */
export async function whileWritten({ models }, { parts }, act) {
  const applications = models.map((model, i) => new Application(model, parts[i].edit));
  const result = await act();
  await Promise.all(applications.map((each) => each.stop()));
  return result;
}
