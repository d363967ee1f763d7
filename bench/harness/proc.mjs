import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

let ticksPerSecond;

/** User and system time of all threads: fields 14 and 15 in proc_pid_stat(5). */
export function cpuSeconds(pid) {
  ticksPerSecond ??= Number(execFileSync('getconf', ['CLK_TCK']));
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / ticksPerSecond;
}

/** Resident memory in MiB, now and at its highest. */
export function memory(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const field = (name) => new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1] / 1024;
  return { now: field('VmRSS'), peak: field('VmHWM') };
}

/** Starts a count of the share of all cores' time that a virtual machine's host keeps for others. */
export function watchStolenTime() {
  // From user to steal, in proc_stat(5).
  const read = () => readFileSync('/proc/stat', 'utf8').split(/\s+/, 9).slice(1).map(Number);
  const before = read();
  return () => {
    const spent = read().map((ticks, index) => ticks - before[index]);
    return spent.at(-1) / spent.reduce((sum, ticks) => sum + ticks);
  };
}
