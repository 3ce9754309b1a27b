// The API does not give an end user the input of their runs, so their browser keeps what they wrote.

const KEY = "sent";
const KEPT = 300;
const LONGEST = 4000;

const all = (): [run: string, message: string][] => JSON.parse(localStorage.getItem(KEY) ?? "[]");

export function rememberSent(run: string, message: string): void {
  localStorage.setItem(KEY, JSON.stringify([...all(), [run, message.slice(0, LONGEST)]].slice(-KEPT)));
}

export const recallSent = (run: string): string | undefined => all().find(([id]) => id === run)?.[1];
