import * as z from "zod";

export const VERDICTS = ["same", "different", "missing", "extra"] as const;
export type Verdict = (typeof VERDICTS)[number];

const samples = z.array(
  z.object({
    /** In the source, but for an `extra` one. */
    key: z.array(z.json()),
    namespace: z.string().optional(),
    /** Of a `different` one: those that differ. */
    properties: z.array(z.string()).optional(),
  }),
);

export const diffReportSchema = z.object({
  same: z.number(),
  different: z.number(),
  missing: z.number(),
  extra: z.number(),
  samples: z.object({ same: samples, different: samples, missing: samples, extra: samples }),
});
export type DiffReport = z.infer<typeof diffReportSchema>;

export function foundDifferences({ report }: { report?: unknown }): boolean {
  const { different, missing, extra } = diffReportSchema.safeParse(report).data ?? {};
  return Boolean(different || missing || extra);
}
