// rp2040js is installed in the user's cache, not beside these files.
import { createRequire } from 'node:module';
import { join } from 'node:path';

export const { BasePeripheral, GPIOPinState, RP2040, USBCDC } = createRequire(
  join(process.env.ETCSRIG_RP2040JS, 'package.json'),
)('rp2040js');
