import { expect, it } from "vitest";
import { classify } from "../../../shared/runtime/errors.ts";
import { CONTENTION, fault, QUOTA } from "../../support/calls.ts";

const GROUPS = "operating on too many entity groups in a single transaction.";
const EXPIRED = "The referenced transaction has expired or is no longer valid.";

it.each([
  ["commit", "RESOURCE_EXHAUSTED", QUOTA, "overload"],
  ["read", "RESOURCE_EXHAUSTED", "Quota exceeded.", "overload"],
  ["commit", "RESOURCE_EXHAUSTED", "Sent message larger than max (11 vs. 10)", "refused"],
  ["commit", "UNAVAILABLE", "", "unavailable"],
  ["read", "DEADLINE_EXCEEDED", "", "timeout"],
  ["commit", "CANCELLED", "", "interrupted"],
  ["commit", "UNKNOWN", "", "internal"],
  ["commit", "ABORTED", CONTENTION, "contention"],
  ["commit", "ABORTED", `${CONTENTION} entity groups: [(app=s~shop, User, 1)]`, "contention"],
  ["locking read", "ABORTED", CONTENTION, "contention"],
  ["read", "ABORTED", CONTENTION, "overload"],
  [undefined, "ABORTED", "", "conflict"],
  ["commit", "FAILED_PRECONDITION", "the index of this entity is stale", "conflict"],
  ["read", "FAILED_PRECONDITION", "no matching index found.", "missing-index"],
  ["read", "FAILED_PRECONDITION", "This database is in Firestore Native mode.", "permanent"],
  ["commit", "ALREADY_EXISTS", "", "conflict"],
  ["commit", "NOT_FOUND", "", "conflict"],
  ["read", "NOT_FOUND", "The database does not exist.", "permanent"],
  [undefined, "NOT_FOUND", "Queue does not exist.", "permanent"],
  ["commit", "INVALID_ARGUMENT", "Transaction too big. Decrease transaction size.", "refused"],
  ["commit", "INVALID_ARGUMENT", GROUPS, "too-many-groups"],
  ["commit", "INVALID_ARGUMENT", EXPIRED, "conflict"],
  ["locking read", "INVALID_ARGUMENT", EXPIRED, "conflict"],
  ["read", "INVALID_ARGUMENT", GROUPS, "unsupported"],
  ["read", "UNIMPLEMENTED", "", "unsupported"],
  ["commit", "PERMISSION_DENIED", "quota project not set", "permanent"],
])("a %s's %s, saying %j, is %s", (call, status, message, expected) => {
  expect(classify(fault(status, message), call)).toBe(expected);
});
