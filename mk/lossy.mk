.PHONY: study-lossy

OUT ?= lossy

# MAP is a topology with link qualities, such as a Freifunk map. Without it that study is left out.
study-lossy: build ## Measure routing on lossy links and poor drivers, into OUT (about 8 minutes)
	bin/aodvlab run tools/lossy/detours.yaml --packets --out '$(OUT)/detours'
	$(GO) run ./tools/lossy '$(OUT)/detours'
	$(if $(MAP),bin/aodvlab run tools/lossy/map.yaml --set 'topology=$(abspath $(MAP))' --packets --out '$(OUT)/map')
	$(if $(MAP),$(GO) run ./tools/lossy -after 20s -map '$(MAP)' '$(OUT)/map')
	bin/aodvlab run tools/lossy/fading.yaml --out '$(OUT)/fading'
	bin/aodvlab run tools/lossy/moving.yaml --out '$(OUT)/moving'
