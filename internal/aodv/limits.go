package aodv

import (
	"time"

	"aodvd/internal/aodv/link"
)

// These limits are ours, not the RFC's. Past one, the newcomer is refused and
// counted, unless the comment says otherwise.
const (
	// MaxRoutes bounds the route table, invalid entries included. It has room for every address of a /16.
	MaxRoutes = 1 << 16
	// MaxNeighbors bounds the links that are tracked.
	MaxNeighbors = 4096
	// MaxNetworks bounds the entries for networks beyond the mesh.
	MaxNetworks = 256
	// MaxDiscoveries bounds the destinations searched for at once. Whoever seeks most makes room.
	MaxDiscoveries = 1024
	// MaxQueuedPackets bounds the packets that wait for one destination.
	MaxQueuedPackets = 1024
	// MaxQueuedBytes bounds the packets that wait for all destinations. The longest queue makes room.
	MaxQueuedBytes = 4 << 20

	// maxRepairs keeps transit traffic from using up the discoveries.
	maxRepairs = 32
	// maxSeenRequests bounds the duplicate cache. The oldest entry makes room.
	maxSeenRequests = 16384
	// maxDelayedRequests bounds the RREQs that wait out their jitter. Further ones are handled at once.
	maxDelayedRequests = 256
	// maxPrecursors bounds one route's precursors. With more, its RERR is
	// broadcast on every interface.
	maxPrecursors = 8
	// maxPendingErrors bounds the destinations that wait for RERR_RATELIMIT.
	// One that is left out is reported when data for it next arrives.
	maxPendingErrors = 1024
	// maxUnacked bounds the replies kept for one neighbour's acknowledgment,
	// and the messages deferred while a blacklisted link is checked.
	maxUnacked = 4
	// maxSampledFlows bounds the flows that the sampler follows. With more, the meter does not rest.
	maxSampledFlows = 8192

	// numberRetention is for how many DELETE_PERIODs an invalid entry keeps its
	// number. Forgetting it while a neighbour still routes through us makes loops.
	numberRetention = 20
	// neighborRetention is how long a silent neighbour without routes is listed.
	neighborRetention = time.Minute
	// crowdMemory is how long a neighbour counts as sharing the channel.
	crowdMemory = 10 * time.Second
)

// longAgo is the time of what has never happened. Any span can be added to it.
const longAgo = link.LongAgo
