package ctl

import "github.com/spf13/cobra"

func (a *app) reload() *cobra.Command { return &cobra.Command{Use: "reload"} }
