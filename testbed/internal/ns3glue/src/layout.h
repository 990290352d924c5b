// Where the stations are, and what their radios are like. Go's AppendLayout writes it as:
//
//   OFDM RATE BROADCAST_RATE RTS TRIES LONG_TRIES MARGINS        the radio
//   BITS_A_SECOND DB                                             for each margin
//   STATIONS SEED FADING RANGE CONTROL_FIRST WAYS                WAYS is -1 if places decide
//   FROM TO DELIVERY MAX_SIZE                                    for each direction of a link
//   OVERHEARS WAYPOINTS, then SECONDS X Y Z for each             for each station
#pragma once

#include <ns3/vector.h>

#include <istream>
#include <map>
#include <string>
#include <vector>

struct Waypoint {
    double seconds, x, y, z;
};

// Direction is one way over a fixed link.
struct Direction {
    unsigned to;
    double delivery;
    // maxSize is the longest IP packet that arrives, or 0 for any.
    unsigned maxSize;
};

struct Site {
    bool overhears = false;
    std::vector<Direction> links;
    std::vector<Waypoint> track;

    // At is the place at a time, which must not be earlier than the last one asked for.
    ns3::Vector At(double seconds);

  private:
    size_t m_leg = 0;
};

struct Layout {
    explicit Layout(std::istream& in);

    uint64_t seed;
    // rate is ns-3's name for a fixed rate, or else for a manager of rates.
    std::string rate, broadcastRate;
    // longTries is for a frame that follows an RTS.
    unsigned tries, longTries;
    // margins says how much more power each rate needs than reaches the edge of range, in dB. A missing rate needs none.
    std::map<uint64_t, double> margins;
    // ofdm is 802.11g, and not 802.11b.
    bool ofdm, rts, fading, controlFirst, fixedLinks;
    double range;
    std::vector<Site> sites;

    bool ControlsRate() const { return rate.rfind("ns3::", 0) == 0; }
};

// RequireRead ends the program unless all input so far was there.
void RequireRead(const std::istream& in);
