module cubby.local/sdk

go 1.24
