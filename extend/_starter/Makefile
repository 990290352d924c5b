# For a Raspberry Pi: make GOARCH=arm64, or GOARCH=arm for a 32-bit system.
.PHONY: build
build:
	CGO_ENABLED=0 go build -buildvcs=false -trimpath -o bin/ ./cmd/... aodvd/cmd/aodvctl
