/** Sees read-ahead from outside, in the calls that one instance has open at once. */
import { isDeepStrictEqual as same } from "node:util";
import { SHARDS } from "../../../shared/jobs/records/shard.ts";
import { queryOf } from "../../../shared/selection/ranges/range.ts";
import { theirs } from "../../support/calls.ts";
import { checkpointIn } from "./job-log.ts";

/**
 * Wraps three calls. If a query for a shard's next page was open beside the commit of a page's
 * writes, or beside its transaction, `tell` gets the mutations and the promise of the query's
 * reply. It misses a query that was answered while the commit still waited to be sent.
 */
export function watchingReadAhead({ beginTransaction, commit, runQuery }, tell) {
  const queries = new Set();
  /** For each open commit or transaction, the queries that have been open beside it. */
  const overlaps = new Set();
  const transactions = new Map();
  const open = () => {
    const beside = [...queries];
    overlaps.add(beside);
    return beside;
  };
  return {
    beginTransaction(...call) {
      const [beside, reply] = [open(), beginTransaction(...call)];
      reply.then(
        ({ transaction }) => transactions.set(transaction.toString("hex"), beside),
        () => overlaps.delete(beside),
      );
      return reply;
    },
    commit(request, ...rest) {
      const beside = transactions.get(request.transaction?.toString("hex")) ?? open();
      const reply = commit(request, ...rest);
      // A worker that has been overtaken commits beside its successor's query, and is refused.
      const applied = () => {
        overlaps.delete(beside);
        const ahead = beside.find((each) => follows(each.request, request));
        if (ahead) tell(request.mutations, ahead.reply);
      };
      reply.then(applied, () => overlaps.delete(beside));
      return reply;
    },
    runQuery(request, ...rest) {
      const call = { request, reply: runQuery(request, ...rest) };
      const close = () => queries.delete(call);
      queries.add(call);
      for (const beside of overlaps) beside.push(call);
      call.reply.then(close, close);
      return call.reply;
    },
  };
}

function follows({ partitionId, query }, request) {
  // A commit without writes may leave the shard where a second worker is reading anyway.
  const checkpoint = theirs(request).length > 0 && checkpointIn(request.mutations);
  const [next] = checkpoint ? SHARDS.parse(checkpoint).segments : [];
  // Other jobs ask for a range from its start too.
  if (next?.type !== "range" || !next.lower) return false;
  const { kind, filter } = queryOf(next, partitionId);
  return same([query.kind, query.filter], [kind, filter]);
}
