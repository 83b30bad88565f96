import { invalid } from "../../../shared/runtime/status.ts";

/** Refuses, in Google's words, a resource outside `regions`. Without those, every region is served. */
export function checkLocation(resource: string, regions: string[] | undefined): void {
  const region = resource.split("/")[3] ?? "";
  if (regions && !regions.includes(region))
    throw invalid(
      `Location '${region}' is not a valid location. Use ListLocations to list valid locations.`,
    );
}
