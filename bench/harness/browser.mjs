import { createHash } from 'node:crypto';

const PAGE = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';

/** Header sets that differ in names, order and case. */
const CLIENTS = [
  {
    Connection: 'keep-alive',
    'sec-ch-ua': '"Chromium";v="131", "Not_A Brand";v="24"',
    'sec-ch-ua-platform': '"Windows"',
    'User-Agent':
      'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36',
    Accept: PAGE,
    'Sec-Fetch-Mode': 'navigate',
    'Accept-Encoding': 'gzip, deflate, br, zstd',
    'Accept-Language': 'en-US,en;q=0.9',
  },
  {
    'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0',
    Accept: PAGE,
    'Accept-Language': 'de,en-US;q=0.7,en;q=0.3',
    'Accept-Encoding': 'gzip, deflate, br',
    Connection: 'keep-alive',
    'Upgrade-Insecure-Requests': '1',
    'Sec-Fetch-Dest': 'document',
    Priority: 'u=0, i',
  },
  {
    Accept: '*/*',
    'Sec-Fetch-Site': 'same-origin',
    'Accept-Encoding': 'gzip, deflate',
    'Sec-Fetch-Mode': 'cors',
    'User-Agent':
      'Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1',
    'Accept-Language': 'fr-FR,fr;q=0.9',
    Connection: 'keep-alive',
  },
];

/** Text that looks random, and is the same in every run. */
export function token(seed, length) {
  return createHash('sha256').update(String(seed)).digest('base64url').slice(0, length);
}

/** The 8 to 11 headers of visitor number `n`. No two visitors have the same cookie. */
export function browserHeaders(n) {
  return {
    Host: 'www.example.test',
    ...CLIENTS[n % CLIENTS.length],
    ...(n % 2 === 1 && { Referer: `http://www.example.test/posts/${n}` }),
    ...(n % 5 !== 0 && { Cookie: `sid=${token(n, 24 + (n % 17))}; theme=dark; visits=${n}` }),
  };
}
