import type { Hono } from "hono";
import type { Services } from "../../shared/config/services.ts";
import { doctorRequestSchema } from "../../shared/doctor/report.ts";
import { noFieldsSchema, readJson, readQuery } from "../../shared/http/request.ts";
import { validate } from "../../shared/input/validate.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";

export function addDoctorRoutes(routes: Hono, engine: Services): void {
  // It leaves nothing behind, so a repeat needs no receipt and simply checks again.
  routes.post("/doctor", async (c) => {
    readQuery(c, noFieldsSchema);
    const { deployment } = validate(doctorRequestSchema, await readJson(c));
    // Few instances ever run it, so none loads it at a cold start.
    const { examine } = await import("../../shared/doctor/checks/index.ts");
    const { signal } = c.req.raw;
    return Response.json(await examine(forRequest(engine, c), { deployment, signal }));
  });
}
