import base from "../../ava.config.js";

// These tests need Go, which downloads and builds the Collector on the first run, and what the Kafka tests need.
export default { ...base, files: ["test/collector/**/*.test.js"], timeout: "10m" };
