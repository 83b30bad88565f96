/** Reading data, and printing it. */
import { NOWHERE, pathToJson } from "../../../shared/datastore/values/key-json.ts";
import { KEY_PROPERTY } from "../../../shared/datastore/wire/names.ts";
import type { EntityView } from "../../../shared/entities/reads/view-schema.ts";
import { valuesOf } from "../../../shared/files/export/columns.ts";
import { type Json, show } from "../../../shared/input/json.ts";
import { count } from "../../../shared/runtime/format.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import { readRequestKey } from "../../../shared/selection/where/request-keys.ts";
import { type TargetOptions, withTarget } from "../options/target.ts";
import {
  describeEntities,
  describeKinds,
  describeProperties,
} from "../terminal/describe-entities.ts";
import { screenWidth } from "../terminal/fit.ts";
import { note, print, printable, shellWord } from "../terminal/output.ts";

const HIDDEN_NAMED = 8;

export interface LookOptions extends TargetOptions {
  namespace?: string;
  select?: string[];
  orderBy?: string[];
  all?: boolean;
  allNamespaces?: boolean;
}

/** The options that are fields of the request. */
function fieldsOf(options: LookOptions): object {
  const { url, project, database, config, json, all, allNamespaces, ...fields } = options;
  if (allNamespaces)
    throw invalid(
      "--all-namespaces: a read is of one namespace; give --namespace, or add --dry-run to the job for its counts and samples",
    );
  return fields;
}

function warn({ warnings = [] }: { warnings?: string[] }): void {
  for (const warning of warnings) note(printable(`Warning: ${warning}`));
}

export function showKinds(options: LookOptions): Promise<void> {
  return withTarget(options, async ({ client }) => {
    const answer = await client.listKinds(options.namespace);
    print(options, answer, () => describeKinds(answer, screenWidth()));
    if (!answer.complete) note("There may be other kinds; this database does not list them all.");
  });
}

export function showCount(kind: string, options: LookOptions): Promise<void> {
  const selection = { kind, ...fieldsOf(options) };
  return withTarget(options, async ({ client }) => {
    const answer = await client.entities.countWithWarnings(selection);
    print(options, answer, () => [String(answer.count)]);
    warn(answer);
  });
}

export function showQuery(kind: string, options: LookOptions): Promise<void> {
  const request = { kind, ...fieldsOf(options) };
  return withTarget(options, async ({ client }) => {
    let answer: { entities: EntityView[]; cursor: string; more: boolean; warnings?: string[] } =
      await client.entities.query(request);
    warn(answer);
    // A scan answers when its time is up, even if it has found nothing yet.
    while (answer.more && answer.entities.length === 0)
      answer = await client.entities.query({ ...request, cursor: answer.cursor });
    const { entities, cursor, more } = answer;
    if (options.json) return print(options, answer, () => []);

    const { select, orderBy = [] } = options;
    const sorts = orderBy.map((name) => name.replace(/^-/, ""));
    const { lines, hidden } = describeEntities(entities, select ?? sorts, screenWidth());
    print(options, answer, () => lines);
    for (const name of entities.length > 0 ? (select ?? []) : [])
      if (entities.every((entity) => valuesOf(entity, [name])[0] === undefined))
        note(printable(`None of these has ${show(name)}.`));
    const needed = sorts.filter((name) => name !== KEY_PROPERTY).map(show);
    if (needed.length > 0 && entities.length > 0)
      note(printable(`The sort leaves out any entity with no indexed ${needed.join(" or ")}.`));
    const namespace = entities[0]?.namespace;
    if (namespace) note(printable(`These are in the namespace "${namespace}".`));
    if (hidden.length > 0) {
      const others = hidden.length - HIDDEN_NAMED;
      const names = `${hidden.slice(0, HIDDEN_NAMED).join(", ")}${others > 0 ? ` and ${count(others)} more` : ""}`;
      note(printable(`No room for ${names}; choose with --select, or use --json.`));
    }
    if (more) note(`More may follow. To go on, add --cursor ${shellWord(cursor)}`);
  });
}

export function showEntities(keys: Json[], options: LookOptions): Promise<void> {
  const { namespace } = options;
  return withTarget(options, async ({ client }) => {
    const entities = await client.entities.lookup({ keys, ...fieldsOf(options) });
    const home = { ...NOWHERE, namespaceId: namespace ?? "" };
    const describe = (entity: EntityView | null, i: number): string[] => {
      const { partitionId, path } = readRequestKey(keys[i], home, namespace);
      const where = partitionId.namespaceId && ` in namespace "${partitionId.namespaceId}"`;
      const title = `${JSON.stringify(pathToJson(path))}${where}`;
      return entity
        ? [title, ...describeProperties(entity, screenWidth())]
        : [`${title}: not found`];
    };
    print(options, { entities }, () =>
      entities.flatMap((entity, i) => ["", ...describe(entity, i)]).slice(1),
    );
  });
}
