module example.my-guest

go 1.24

require cubby.local/sdk v0.0.0

replace cubby.local/sdk => ./cubby-sdk
