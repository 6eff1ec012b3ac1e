export default {
  files: ["test/**/*.test.js", "!test/shared/**", "!test/kafka/**", "!test/collector/**", "!test/package/**"],
  // Some tests start processes, and signals do not reach worker threads.
  workerThreads: false,
  concurrency: 2,
  timeout: "1m",
};
