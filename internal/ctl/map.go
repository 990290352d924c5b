package ctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/net/netutil"

	"aodvd/internal/control"
	"aodvd/internal/ctl/meshmap"
)

const (
	mapAddress        = "127.0.0.1:8654"
	maxMapConnections = 64
)

func (a *app) meshMap() *cobra.Command {
	var out, listen string
	var survey bool
	cmd := &cobra.Command{
		Use:   "map",
		Short: "Show the mesh in a browser",
		Long: "Serve a map of the nodes and their links until interrupted, or write it as one file. The page needs no Internet. " +
			"The mesh is asked only while somebody has the page in sight.",
		Example: "  aodvctl map\n  aodvctl map --listen :8654\n  aodvctl map --survey --out mesh.html",
		Args: func(cmd *cobra.Command, args []string) error {
			_, _, err := net.SplitHostPort(listen)
			switch toFile := cmd.Flags().Changed("out"); {
			case err != nil:
				return fmt.Errorf("--listen takes an address and a port, such as %s, or :8654 for every address, and not %q", mapAddress, listen)
			case toFile && out == "":
				return errors.New("--out is empty")
			case toFile && cmd.Flags().Changed("listen"):
				return errors.New("--out writes a file and serves nothing, so it does not go with --listen")
			case survey && !toFile:
				return errors.New("--survey goes with --out; a served map has a button for it")
			}
			return noArgs(cmd, args)
		},
		RunE: a.action(func(cmd *cobra.Command, client *control.Client) error {
			if out != "" {
				return a.writeMap(cmd, client, out, survey)
			}
			return a.serveMap(cmd, client, listen)
		}),
	}
	cmd.Flags().StringVar(&out, "out", "", "write the map to `FILE`, and exit")
	cmd.Flags().StringVar(&listen, "listen", mapAddress, "serve on `ADDR:PORT`, to anyone who can connect")
	cmd.Flags().BoolVar(&survey, "survey", false, "with --out, have every node measure its links first")
	return cmd
}

func (a *app) writeMap(cmd *cobra.Command, client *control.Client, path string, survey bool) error {
	team, err := client.Team(cmd.Context(), control.NodesRequest{All: true, Survey: survey})
	if err != nil {
		return err
	}
	page, err := meshmap.File(team, time.Now())
	if err != nil {
		return err
	}
	if err := os.WriteFile(path, page, 0o644); err != nil {
		return fmt.Errorf("cannot write the map: %w", err)
	}
	return a.print(cmd, map[string]string{"file": path}, "Wrote "+path+"\n")
}

func (a *app) serveMap(cmd *cobra.Command, client *control.Client, listen string) error {
	ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	status, err := client.Status(ctx)
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", listen)
	if err != nil {
		return fmt.Errorf("cannot serve the map: %w; choose another --listen", err)
	}
	named, _, _ := net.SplitHostPort(listen) // Args has checked it.
	host, _ := os.Hostname()                 // Without one, the other names will do.
	server := &http.Server{
		Handler:     meshmap.NewServer(ctx, client.Team, named, host, cmp.Or(host, "localhost")+".local", status.Node.Name+".local"),
		ReadTimeout: 10 * time.Second, WriteTimeout: 2 * time.Minute, IdleTimeout: 5 * time.Second, MaxHeaderBytes: 16 << 10,
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })()

	addr := *listener.Addr().(*net.TCPAddr)
	if !addr.IP.IsLoopback() {
		a.hint(cmd, "Anyone who can connect sees the map, and can start a survey.")
	}
	if addr.IP.IsUnspecified() && len(status.Interfaces) > 0 && status.Interfaces[0].Address.IsValid() {
		addr.IP = status.Interfaces[0].Address.AsSlice()
	}
	url := "http://" + addr.String() + "/"
	if err := a.print(cmd, map[string]string{"url": url}, "The map is at "+url+"\n"); err != nil {
		return errors.Join(err, listener.Close())
	}
	a.hint(cmd, "Ctrl-C stops.")
	if err := server.Serve(netutil.LimitListener(listener, maxMapConnections)); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
