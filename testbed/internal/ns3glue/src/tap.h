// A tap reports what one station sends, receives and loses, under any router.
#pragma once

#include "radio.h"

struct TapOptions {
    // routed says that the station's router is in the parent process, and needs turns.
    bool routed;
    // handsBack says that the router is told of each lost frame at once.
    bool handsBack;
    // wholeFrames reports all of each transmitted frame, for a pcap.
    bool wholeFrames;
};

// TapRadio must come before InstallStack, so that a packet is reported before IP acts on it.
void TapRadio(Radios& radios, unsigned station, TapOptions options);
// TapStack must come after it.
void TapStack(Radios& radios, unsigned station, TapOptions options);

// SurveyChannel reports how busy each station finds the channel, now and every 10 ms.
void SurveyChannel(Radios& radios);

// ReportAirtime reports what each radio has spent: now, every 100 ms, and at the end.
void ReportAirtime(Radios& radios, ns3::Time end);

// EmptyQueue loses the packets that wait for a station's radio, as a power cut does.
void EmptyQueue(Radios& radios, unsigned station);
