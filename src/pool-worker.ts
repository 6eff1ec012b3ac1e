export { runJob as default } from "./pool/worker.js";
