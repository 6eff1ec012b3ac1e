import base from "../../ava.config.js";

// These tests need git, and a package registry or a filled npm cache.
export default { ...base, files: ["test/package/*.test.js"], timeout: "5m" };
