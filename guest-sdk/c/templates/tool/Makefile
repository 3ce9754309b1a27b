include cubby-sdk/cubby.mk
