// Runs the named group, and writes what it finds as JSON lines.

import { GROUPS } from "./groups.js";

for await (const finding of GROUPS[process.argv[2]]()) console.log(JSON.stringify(finding));
