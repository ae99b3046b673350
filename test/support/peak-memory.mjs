// With `node --import`, reports the process's peak resident memory as it ends.
process.on("exit", () => console.log(`peak memory: ${process.resourceUsage().maxRSS * 1024} bytes`));
