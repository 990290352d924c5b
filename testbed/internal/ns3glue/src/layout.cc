#include "layout.h"

#include <cstdio>
#include <cstdlib>

ns3::Vector Site::At(double seconds)
{
    while (m_leg + 1 < track.size() && track[m_leg + 1].seconds <= seconds) m_leg++;
    const Waypoint& from = track[m_leg];
    if (m_leg + 1 == track.size() || seconds <= from.seconds) return {from.x, from.y, from.z};
    const Waypoint& to = track[m_leg + 1];
    double share = (seconds - from.seconds) / (to.seconds - from.seconds);
    return {from.x + (to.x - from.x) * share, from.y + (to.y - from.y) * share, from.z + (to.z - from.z) * share};
}

Layout::Layout(std::istream& in)
{
    unsigned count = 0;
    in >> ofdm >> rate >> broadcastRate >> rts >> tries >> longTries >> count;
    for (uint64_t bits; count > 0 && in >> bits; count--) in >> margins[bits];
    int directions;
    in >> count >> seed >> fading >> range >> controlFirst >> directions;
    RequireRead(in);
    fixedLinks = directions >= 0;
    sites.resize(count);
    for (int k = 0; k < directions; k++) {
        unsigned from;
        Direction d;
        in >> from >> d.to >> d.delivery >> d.maxSize;
        RequireRead(in);
        sites.at(from).links.push_back(d);
    }
    for (Site& site : sites) {
        size_t waypoints = 0;
        in >> site.overhears >> waypoints;
        site.track.resize(waypoints);
        for (Waypoint& w : site.track) in >> w.seconds >> w.x >> w.y >> w.z;
    }
    RequireRead(in);
}

void RequireRead(const std::istream& in)
{
    if (in) return;
    fputs("the description of the run is incomplete\n", stderr);
    exit(1);
}
