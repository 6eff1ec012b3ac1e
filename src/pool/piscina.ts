// The build replaces this module with a copy of piscina that holds its workers' code: see scripts/embed-worker.js.

export { Piscina } from "piscina";
