// The flows, on ns-3's UDP and TCP. They are described as:
//
//   FLOWS
//   FROM TO PORT TCP SIZE START STOP PACKETS, then the time of each     for each flow
//
// Times are in ns. PACKETS is -1 for a bulk flow. A packet, or a record in a
// stream, begins with its number.
#pragma once

#include <ns3/node-container.h>

#include <istream>

// ConfigureTcp must come before InstallStack.
void ConfigureTcp();
void StartFlows(std::istream& description, ns3::NodeContainer& nodes);
