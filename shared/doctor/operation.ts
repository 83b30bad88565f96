/** The trial job: a worker writes its version into the scratch entity that is named after the job. */
import * as z from "zod";
import { decided, type Operation, workOn } from "../jobs/operation.ts";
import { commonFields } from "../jobs/records/spec.ts";
import { keySource } from "../selection/sources/key-source.ts";
import { SCRATCH } from "./scratch-record.ts";
import { VERSION } from "./version.ts";

export const doctor: Operation = {
  // Any will do: `doctor` sends one of these jobs to each.
  worker: "maintenance-worker",
  schema: z.strictObject(commonFields),
  internal: true,
  noRetry: 'run "upkeep doctor" again instead',
  prepare(_spec, { db, job }) {
    const key = SCRATCH.key(db, job);
    return workOn(keySource([key]), (taken) =>
      decided(
        taken,
        taken.rows.map((before) => ({
          key,
          before,
          after: SCRATCH.properties(key, { ...SCRATCH.parse(before.entity), text: VERSION }),
        })),
      ),
    );
  },
};
