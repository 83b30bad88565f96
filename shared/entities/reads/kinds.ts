import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import { isApplicationNamespace, isReserved } from "../../datastore/wire/names.ts";
import { hasClass } from "../../runtime/errors.ts";
import type { ReadServices } from "./present.ts";
import type { KindList } from "./view-schema.ts";

const MAX_KINDS = 1000;
const MAX_NAMESPACES = 200;
const MAX_PROPERTIES = 5000;

/** A namespace's kinds with their indexed properties. Where Datastore cannot list them, the config's. */
export async function listKinds(
  { db, config }: ReadServices,
  namespace: string,
): Promise<KindList> {
  const paths = async (name: string, most: number, within = namespace): Promise<string[][]> => {
    const query = { ...KEYS_ONLY, kind: [{ name }] };
    const { rows } = await db.queryUpTo(db.partition(within), query, most);
    return rows.map(({ entity }) => entity.key.path.map((element) => element.name ?? ""));
  };
  try {
    const [kinds, properties, spaces] = await Promise.all([
      paths("__kind__", MAX_KINDS),
      paths("__property__", MAX_PROPERTIES),
      paths("__namespace__", MAX_NAMESPACES, ""),
    ]);
    const kindOf = (name: string): KindList["kinds"][number] => ({
      name,
      properties: properties.flatMap(([kind, property = ""]) => (kind === name ? property : [])),
    });
    const names = kinds.flat().filter((name) => !isReserved(name));
    const namespaces = spaces.flat().filter((name) => name && isApplicationNamespace(name));
    return {
      kinds: names.map(kindOf),
      complete: kinds.length < MAX_KINDS,
      ...(namespaces.length > 0 && { namespaces }),
    };
  } catch (error) {
    if (!hasClass(error, "unsupported")) throw error;
    const kinds = Object.keys(config.kinds).map((name) => ({ name, properties: [] }));
    return { kinds, complete: false };
  }
}
