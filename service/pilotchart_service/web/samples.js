// The sample cell and network: their settings, and how one of their UEs is drawn.

const SITE_DISTANCE_M = 500;
const NEAREST_M = 35;
// Path loss in a city, as in Björnson, Hoydis and Sanguinetti's "Massive MIMO Networks".
const EXPONENT = 3.76;

const polar = (radius, turns) =>
  [Math.cos, Math.sin].map((part) => radius * part(2 * Math.PI * turns));

const PLACES = [[0, 0], ...[0, 1, 2, 3, 4, 5].map((n) => polar(SITE_DISTANCE_M, n / 6))];

function networkUE() {
  const home = PLACES[Math.floor(Math.random() * PLACES.length)];
  const away = NEAREST_M + (0.55 * SITE_DISTANCE_M - NEAREST_M) * Math.sqrt(Math.random());
  const position_m = polar(away, Math.random()).map((offset, axis) => home[axis] + offset);
  const links = PLACES.map(([x, y], site) => {
    const [east, north] = [position_m[0] - x, position_m[1] - y];
    const azimuth_deg = (180 * Math.atan2(north, east)) / Math.PI;
    const gain_db = -10 * EXPONENT * Math.log10(Math.hypot(east, north));
    return [site, { geometry: { azimuth_deg, gain_db } }];
  });
  return { position_m, links: Object.fromEntries(links) };
}

export const SAMPLES = {
  cell: {
    settings: { pilots: 64, array: { sectors: 3, antennas: 64 } },
    count: 512,
    ue: () => ({ geometry: { azimuth_deg: 360 * Math.random() } }),
  },
  network: {
    settings: {
      pilots: 16,
      array: { sectors: 3, antennas: 16 },
      sites: { ...PLACES.map((position_m) => ({ position_m })) },
    },
    count: 448,
    ue: networkUE,
  },
};
