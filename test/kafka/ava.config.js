import base from "../../ava.config.js";

// These tests need Java 17 and Maven, which downloads a broker on the first run.
export default { ...base, files: ["test/kafka/**/*.test.js"], timeout: "5m" };
