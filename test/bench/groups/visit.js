import { compareVisits, storeVisitMail } from '../visit.js';

export default {
  async visit({ server, delayed }) {
    await storeVisitMail(server);
    await compareVisits('50 ms', {
      port: await delayed(server.port, 50),
      user: 'john',
      password: server.passwords.john,
    });
  },
};
