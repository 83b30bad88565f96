/** URL-safe keys in a request become lists at its door, so that nothing further in meets one. */
import {
  keyFromJson,
  NOWHERE,
  pathFromJson,
  pathToJson,
  readUrlSafeKey,
} from "../../datastore/values/key-json.ts";
import type { Key, Partition } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import type { Target } from "../../datastore/wire/rpc.ts";
import { isObject, show } from "../../input/json.ts";
import { inField, validate } from "../../input/validate.ts";
import { invalid } from "../../runtime/status.ts";
import { namespaceSchema } from "./schema.ts";

type Request = Record<string, unknown>;
type Visit = (key: unknown, field: string) => unknown;

export function describeNamespace(namespace: string): string {
  return namespace === "" ? "the default namespace" : `the namespace ${show(namespace)}`;
}

/** Refuses a key that is not in the namespace that was asked for, if one was. */
export function checkInNamespace(key: unknown, own: string, asked: string | undefined): void {
  if (asked !== undefined && own !== asked)
    throw invalid(
      `${show(key)} is a key in ${describeNamespace(own)}, not in ${describeNamespace(asked)}`,
    );
}

/** A list is a key in `home`. A URL-safe key is in its own namespace, which must be any that was `asked` for. */
export function readRequestKey(json: unknown, home: Partition, asked: string | undefined): Key {
  if (typeof json !== "string") return { partitionId: home, path: pathFromJson(json) };
  const key = keyFromJson(json, home);
  checkInNamespace(json, validate(namespaceSchema, key.partitionId.namespaceId), asked);
  return key;
}

/**
 * The same request or job spec with its keys as lists, and with their `namespace` if it gave none.
 * One without a URL-safe key comes back as it is. What is malformed is left for its schema to refuse.
 */
export function withListKeys(request: Request, target: Target): Request {
  const given = typeof request.namespace === "string" ? request.namespace : undefined;
  const firstIn = new Map<string, string>();
  let found = false;
  const converted = mapKeys(request, (key, field) => {
    const meet = (namespace: string): unknown =>
      firstIn.has(namespace) || firstIn.set(namespace, field);
    if (typeof key !== "string") {
      if (Array.isArray(key)) meet(given ?? "");
      return key;
    }
    found = true;
    return inField(field, () => {
      const { partitionId, path } = readUrlSafeKey(key, target);
      if (request.allNamespaces === true)
        throw invalid("a URL-safe key is in one namespace; with allNamespaces, give it as a list");
      checkInNamespace(key, partitionId.namespaceId, given);
      meet(partitionId.namespaceId);
      return pathToJson(path);
    });
  });
  if (!found) return request;
  const [[namespace, first] = ["", ""], other] = firstIn;
  if (other)
    throw invalid(
      `${other[1]} is in ${describeNamespace(other[0])}, and ${first} in ${describeNamespace(namespace)}; take one namespace at a time`,
    );
  return namespace && request.namespace === undefined ? { ...converted, namespace } : converted;
}

/** The namespace that a selection names, by itself or by its URL-safe keys. */
export function namespaceOf(selection: object): string | undefined {
  const { namespace } = withListKeys({ ...selection }, NOWHERE);
  return typeof namespace === "string" ? namespace : undefined;
}

/** Visits the keys that say which entities a request is about. A key that is only a value may be anywhere. */
function mapKeys(request: Request, visit: Visit): Request {
  const each = (
    field: string,
    map: (item: unknown, at: string, visit: Visit) => unknown,
  ): Request => {
    const list = request[field];
    return Array.isArray(list)
      ? { [field]: list.map((item, i) => map(item, `${field}[${i}]`, visit)) }
      : {};
  };
  return {
    ...request,
    ...(request.ancestor !== undefined && { ancestor: visit(request.ancestor, "ancestor") }),
    ...each("keys", (key, at) => visit(key, at)),
    ...each("where", mapCondition),
    ...each("writes", mapWrite),
  };
}

function mapCondition(condition: unknown, at: string, visit: Visit): unknown {
  if (!Array.isArray(condition) || condition[0] !== KEY_PROPERTY || condition.length !== 3)
    return condition;
  const map = (operand: unknown, field: string): unknown => {
    if (typeof operand === "string") return { $key: visit(operand, field) };
    return isObject(operand) && "$key" in operand
      ? { ...operand, $key: visit(operand.$key, field) }
      : operand;
  };
  const [, op, operand] = condition;
  const isMany = (op === "in" || op === "not-in") && Array.isArray(operand);
  return condition.with(
    2,
    isMany ? operand.map((each, i) => map(each, `${at}[2][${i}]`)) : map(operand, at),
  );
}

function mapWrite(write: unknown, at: string, visit: Visit): unknown {
  if (!isObject(write)) return write;
  return Object.fromEntries(
    Object.entries(write).map(([op, what]) => {
      if (op === "delete") return [op, visit(what, at)];
      return [op, isObject(what) && "key" in what ? { ...what, key: visit(what.key, at) } : what];
    }),
  );
}
