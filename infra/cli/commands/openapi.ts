import type { Command } from "commander";

export function addOpenApiCommand(program: Command): void {
  program
    .command("openapi")
    .description("print the OpenAPI document of the functions")
    .action(async () =>
      console.log(
        JSON.stringify((await import("../actions/openapi.ts")).openApiDocument(), null, 2),
      ),
    );
}
