import base from "../../ava.config.js";

// These tests read traces and vectors from a folder named `shared` beside the checkout.
export default { ...base, files: ["test/shared/**/*.test.js"] };
