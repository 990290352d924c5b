#include "frame.h"

#include <ns3/wifi-mac-header.h>

using namespace ns3;

unsigned StationOf(Mac48Address address)
{
    uint8_t bytes[6];
    address.CopyTo(bytes);
    // ns-3 numbers its devices from 1.
    return address.IsGroup() ? kNobody : (bytes[4] << 8 | bytes[5]) - 1;
}

Bytes FirstTry(Ptr<const Packet> whole, uint8_t (&buffer)[kMaxFrame])
{
    const size_t checksumSize = 4;
    WifiMacHeader header;
    size_t headerSize = whole->PeekHeader(header);
    if (!header.IsData() || header.IsRetry()) return {};
    uint8_t* end = buffer + whole->CopyData(buffer, kMaxFrame) - checksumSize;
    // The LLC header ends with the EtherType, so the addresses go just before that.
    uint8_t* frame = buffer + headerSize + kLlcSize - kEthernetSize;
    header.GetAddr1().CopyTo(frame);
    header.GetAddr2().CopyTo(frame + 6);
    return {frame, size_t(end - frame)};
}

bool IsRouting(uint8_t protocol, Bytes payload)
{
    const uint8_t udp = 17, dsr = 48, dsrControl = 1;
    const uint16_t dsdvPort = 269, olsrPort = 698;
    if (payload.size() < 4) return false;
    if (protocol == dsr) return payload[1] == dsrControl;
    uint16_t port = payload[2] << 8 | payload[3];
    return protocol == udp && (port == kAodvPort || port == dsdvPort || port == olsrPort);
}

bool IsRoutingPacket(Bytes ip)
{
    if (ip.size() < 20) return false;
    bool laterFragment = (ip[6] & 0x1f) != 0 || ip[7] != 0;
    return !laterFragment && IsRouting(ip[9], ip.substr(std::min<size_t>(4 * (ip[0] & 0xf), ip.size())));
}

bool IsRoutingBody(const Packet& body)
{
    uint8_t start[64];
    Bytes bytes(start, body.CopyData(start, sizeof start));
    return bytes.size() > kLlcSize && (start[kLlcSize - 2] << 8 | start[kLlcSize - 1]) == kIpType && IsRoutingPacket(bytes.substr(kLlcSize));
}
