import { errorCode, fs, scratchPath } from './temp-file.ts';

/** Moves a file so that the destination holds either all of it or what it held before. */
export async function moveFile(from: string, to: string, overwrite: boolean): Promise<void> {
  try {
    await place(from, to, overwrite);
  } catch (error) {
    if (errorCode(error) !== 'EXDEV') throw error;
    await copyAcross(from, to, overwrite);
    await fs().unlink(from);
  }
}

/** Only a move within one file system is atomic, so the copy is made beside the destination. */
async function copyAcross(from: string, to: string, overwrite: boolean): Promise<void> {
  const copy = scratchPath(process.getBuiltinModule('node:path').dirname(to), '.callenv-');
  try {
    await fs().copyFile(from, copy, fs().constants.COPYFILE_EXCL);
    await place(copy, to, overwrite);
  } catch (error) {
    // The first error is the one that says why.
    await Promise.allSettled([fs().unlink(copy)]);
    throw error;
  }
}

async function place(from: string, to: string, overwrite: boolean): Promise<void> {
  if (overwrite) return fs().rename(from, to);
  // Unlike a look before the rename, a link cannot lose a race with another upload.
  await fs().link(from, to);
  await fs().unlink(from);
}
